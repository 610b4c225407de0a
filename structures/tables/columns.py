"""The one way to find a column: by the name that the user gave, and then by known headers."""

import re
from collections.abc import Callable, Mapping

from attrs import field, frozen

from structures.core.converters import as_text, mapping_of
from structures.core.errors import listed, quoted
from structures.tables.cells import bare, folded
from structures.tables.table import Table, setting

Tier = str | Callable[[str], object]
"""A regular expression for a header without its case, spaces, brackets and unit; or a test of the header."""


def as_names(value: object) -> dict[str, str]:
    return mapping_of(as_text, value)


@frozen(eq=False)
class ColumnFinder:
    """`named` maps a role, such as 'time', to the user's header for it. `found` records each answer.

    `advice` gives the setting that would choose a header for a role.
    """

    table: Table
    named: Mapping[str, str] = field(factory=dict)
    advice: Callable[[str, str], str] = lambda role, header: setting("columns", header, role)
    found: dict[str, str] = field(factory=dict)

    def find(self, role: str, *tiers: Tier) -> str | None:
        """The user's column, or else the one that matches the first of `tiers`. Two matches are refused."""
        matches = self.candidates(role, *tiers)
        if len(matches) > 1:
            raise self.table.error(
                f"The columns {listed(map(quoted, matches))} could each be the {role}. Choose one, as in "
                f"{self.advice(role, matches[0])}."
            )
        if matches:
            self.found[role] = self.table.header(matches[0])
        return matches[0] if matches else None

    def require(self, role: str, *tiers: Tier) -> str:
        if header := self.find(role, *tiers):
            return header
        raise self.table.error(
            f"There is no column {quoted(role)}; the table has {listed(map(quoted, self.table.headers))}. "
            f"Rename one, or say which it is with {self.advice(role, 'NAME')}."
        )

    def candidates(self, role: str, *tiers: Tier) -> list[str]:
        """Every column that could have the role. One that has another role is never guessed."""
        if role in self.named:
            return [self.table.header(self.named[role])]
        taken = {self.table.header(own) for own in self.named.values()}
        taken.update(header for other, header in self.found.items() if other != role)
        free = [header for header in dict.fromkeys(self.table.headers) if header not in taken]
        for tier in tiers or [re.escape(bare(role))]:
            if matches := [header for header in free if _matches(tier, header)]:
                return [header for header in matches if folded(header) == folded(role)] or matches
        return []

    @property
    def unread(self) -> list[str]:
        return [header for header in self.table.headers if header not in self.found.values()]


def _matches(tier: Tier, header: str) -> bool:
    return bool(re.fullmatch(tier, bare(header)) if isinstance(tier, str) else tier(header))
