"""Choosing one curve, by its label, from a figure's table that holds several."""

import re
from collections.abc import Mapping, Sequence

from attrs import field, frozen

from structures.core.errors import InputError, listed, quoted, suggestion
from structures.tables import CellGrid, Table
from structures.tables.cells import folded
from structures.tables.table import Conditions, setting

_FILLER = re.compile(
    r"(?i)\(\s*n\s*=[^)]*\)|\(%\)"
    r"|(?<![^\W_])(survival|surv|(n|no|number)?[ _.]*(at)?[ _.]?risk|n|y)(?![^\W_])"
)
_ENDPOINT = re.compile(r"r?(os|[pdere]fs|idfs|tt[dpf])")
_GENERIC = re.compile(r"|.*(dataset|patients|number).*|(curve|series|line|v)\d*")


@frozen(eq=False)
class CurveChoice:
    """What the user said about a figure's two tables. In a model, `endpoint` is the curve that is wanted.

    An option need fit only one of the tables, so `used` collects those that had an effect.
    """

    arm: str | None = None
    endpoint: str | None = None
    columns: Mapping[str, str] = field(factory=dict)
    where: Conditions = field(factory=dict)
    used: set[tuple[str, str]] = field(factory=set)
    headers: list[str] = field(factory=list)
    others: list[str] = field(factory=list)

    def rank(self, label: str) -> int:
        """How well a label such as 'rx=Drug' or 'OS, Drug (n=200)' fits, from 0 (not at all) to 4."""
        if self.arm and folded(label) == folded(self.arm):
            return 4
        arm, endpoint = _plain(self.arm or ""), _plain(self.endpoint or "")
        wanted = [{endpoint}, {arm}, {arm + endpoint, endpoint + arm}]
        return max((rank for rank, names in enumerate(wanted, 1) if _plain(label) in names - {""}), default=0)

    def refuse_idle(self) -> None:
        """Call this once both tables are read."""
        for key, names in (("columns", self.columns), ("where", {name: name for name in self.where})):
            for role, header in names.items():
                if (key, role) not in self.used:
                    known = suggestion(header, self.headers) if self.headers else "Leave it out."
                    raise InputError(f"No table has a usable column {quoted(header)}. {known}", key, role)
        if self.others and not self.endpoint and ("arm", "") not in self.used:
            raise InputError(f"{self.others[0]} Check the file, or correct `arm`.")


def _plain(label: str) -> str:
    return re.sub(r"[,:;()\[\]]|^[-.]|[-.]$", "", folded(re.sub(r"[\w.]+ ?=", "", _FILLER.sub(" ", label))))


def check_lone(table: Table, name: str, choice: CurveChoice, *, certain: bool = True) -> None:
    """Warn if a table's only curve has another name than the one wanted. Refuse OS for PFS or the like."""
    own, wanted = _plain(name), choice.endpoint or choice.arm
    if not _ENDPOINT.fullmatch(own):
        wanted = choice.arm if not _ENDPOINT.fullmatch(_plain(choice.arm or "")) or choice.endpoint else None
    elif not choice.endpoint and not _ENDPOINT.fullmatch(_plain(wanted or "")):
        wanted = None
    if wanted and not choice.rank(name) and not _GENERIC.fullmatch(own):
        if _ENDPOINT.fullmatch(own) and "os" in (own, _plain(wanted)):
            raise table.error(
                f"This table holds only {quoted(name)}, and not {quoted(wanted)}. Check the file."
            )
        table.notice(
            "arm_differs", f"its only curve, {quoted(name)}, was used for {quoted(wanted)}. Check the file."
        )
        if certain:
            choice.others.append(f"{table.place} holds only {quoted(name)}, and not {quoted(wanted)}.")


def chosen(place: CellGrid | Table, names: Sequence[str], choice: CurveChoice, advice: str = "") -> int:
    ranks = [choice.rank(name) for name in names]
    if max(ranks) > 0:
        choice.used.add(("arm", ""))
    if len(names) == 1:
        return 0
    if "" in names:
        raise place.error(f"There are {len(names)} curves here, and not all have a name. Name each.")
    offered = listed(map(quoted, names), "or")
    if max(ranks) == 0:
        how = (
            f"{setting('arm', names[0])}{advice}"
            if not choice.endpoint
            else advice.removeprefix(", or ") or setting("curve", names[0])
        )
        missing = f"None is called {quoted(choice.arm)}. " * bool(choice.arm)
        raise place.error(f"There are {len(names)} curves here. {missing}Choose {offered}, as in {how}.")
    if ranks.count(max(ranks)) > 1:
        found = names[ranks.index(max(ranks))]
        raise place.error(
            f"{quoted(found)} is here {ranks.count(max(ranks))} times. Give each endpoint its own file, "
            "or choose its range with `cells`."
        )
    return ranks.index(max(ranks))
