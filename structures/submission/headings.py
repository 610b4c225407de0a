"""Reading the headings and words in a table of totals."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from attrs import evolve, field, frozen

from structures.submission.labels import MEASURES, Labels, Words, spaced, words
from structures.submission.scales import without_scale
from structures.tables.cells import Cell, text_of
from structures.tables.numerals import is_number

_SPELLINGS = {
    "cost": "costs?",
    "qalys": "qalys?|qualityadjustedlifeyears?",
    "life_years": "(undiscounted)?(un)?(lys?|lygs?|lifeyears?(gained)?)(undiscounted)?",
    "icer": "(pairwise|fully|full|incremental)*icer.*|(incremental)?cost(qaly(gained)?|effectivenessratio.*)",
}
_FILLER = {"total", "discounted", "mean", "expected", "per", "patient", "person", "gbp", "usd", "eur", "inr"}
_INCREMENT = {"inc", "incr", "increment", "increments", "incremental", "difference", "diff", "extra", "δ"}
_VERSUS = {"vs", "versus", "minus", "against"}
_OTHER_ICERS = {"pfs", "os", "dfs", "efs", "rfs", "progression", "undiscounted", "probabilistic", "psa"}
_PER_LIFE_YEAR = {"ly", "lys", "lyg", "life"}
_MONEY_PER_QALY = re.compile(r"\(?([$£€¥₹]|gbp|usd|eur|inr) ?(/|per) ?qaly( gained)?\)?")
_FOOTNOTES = "*†‡§¹²³\u02b0-\u02b8\u1d2c-\u1dbf\u2070-\u2079"
_AFTER_A_NUMBER = re.compile(rf"(?i)( ?(/|per) ?qaly( gained)?)?( \((sw|south)[\w -]*\))? ?[{_FOOTNOTES}]*$")
_AMOUNT = re.compile(r"(?i)[$£€¥₹] ?\d|icer\D{0,30}\d[\d,. ]?\d{3}")
_NOTHING = re.compile(r"[-–—−. ]*|n/?a|#n/a|nan|none|ref(\.|erence|erent)?|base(line)?|comparator")
_READINGS = {
    "dominant": "(is )?(strictly |strongly )?(dominant|dominates|dominating)( over| vs)?",
    "dominated": "(is )?(strictly |strongly )?dominated( by)?( and)?",
    "extendedly dominated": "ed|(ext|extended|extendedly|weak|weakly) (dom|dominated|dominance)( by)?( and)?",
}

BASELINE, NEXT_BEST = "baseline", "next best"


@frozen
class Pair:
    """The strategies that a heading compares: `new` with `old`, or with the `BASELINE` or `NEXT_BEST`."""

    new: str | None = None
    old: str | None = None
    basis: str | None = None


@frozen
class TotalsHeading:
    """The measure that a heading names. `pair` is None for a total, and set for an increment or an ICER.

    The figures under the heading are to be multiplied by `scale`.
    """

    measure: str
    pair: Pair | None = None
    scale: float = field(default=1, eq=False)
    text: str = field(default="", eq=False)


def heading(cell: Cell, labels: Labels) -> TotalsHeading | None:
    """Read a heading such as 'Total QALYs', 'Inc. costs (£000)' or 'ICER vs usual care'."""
    meant, scale = without_scale(re.sub(f"[{_FOOTNOTES}]", "", text_of(labels.renamed(cell))))
    found, text = _unscaled_heading(meant, labels), text_of(cell)
    return found and evolve(found, scale=scale or without_scale(text)[1] or 1, text=text.strip())


def _unscaled_heading(cell: str, labels: Labels) -> TotalsHeading | None:
    said = words(cell)
    before, after = _sides(said)
    if _MONEY_PER_QALY.fullmatch(cell.casefold()) or _measure(before) == "icer":
        if _PER_LIFE_YEAR.intersection(before) and not {"qaly", "qalys", "quality"}.intersection(before):
            return None
        if _is_another_icer(cell, labels):
            return None
        along_the_frontier = {"icer", "incremental"} <= set(said)
        unnamed = Pair(basis=NEXT_BEST if along_the_frontier else None)
        return TotalsHeading("icer", _pair(before, after, labels) if after else unnamed)
    if not after and _INCREMENT.isdisjoint(said):
        return TotalsHeading(measure) if (measure := _measure(said)) else None
    measure = _measure(tuple(word for word in before if word not in {*_INCREMENT, "in"}))
    return TotalsHeading(measure, _pair(before, after, labels)) if measure and "%" not in cell else None


def headings_in(row: Sequence[Cell], above: Sequence[Cell], labels: Labels) -> dict[int, TotalsHeading]:
    """The heading of each column. It may take two rows, with a merged cell in the upper one."""
    found = {at: own for at, cell in enumerate(row) if (own := heading(cell, labels))}
    if sum(cell != "" for cell in above) < 2 or any(map(_is_figure, (*above, *row))):
        return found
    spanning: Cell = ""
    for at, (upper, lower) in enumerate(zip_longest(above, row, fillvalue="")):
        spanning = upper or spanning
        joined = heading(f"{spanning} {lower}", labels) if lower else None
        if joined and (
            upper if joined.measure == "icer" else found.get(at, joined).measure == joined.measure
        ):
            found[at] = joined
        elif at not in found and (alone := heading(upper, labels)):
            found[at] = evolve(alone, scale=without_scale(text_of(lower))[1] or alone.scale)
        if at in found and found[at].measure == "icer" and _is_another_icer(f"{spanning} {lower}", labels):
            del found[at]
    return found


def _is_another_icer(text: str, labels: Labels) -> bool:
    """Whether an ICER's heading names an endpoint, or says in another way that it is not the base case's."""
    said = f" {' '.join(word for word in words(text) if word not in labels.naming_words)} "
    return any(spaced(other) in said for other in (*_OTHER_ICERS, *labels.model.structure.endpoints))


def states_an_amount(cell: Cell, labels: Labels) -> bool:
    """Whether a cell holds a number, a sum of money in a sentence, or a claim of dominance."""
    in_words = _AMOUNT.search(without_scale(text_of(cell))[0])
    return _is_figure(cell) or bool(in_words or dominance(cell, labels))


def _is_figure(cell: Cell) -> bool:
    """'£000' is a unit, and no number."""
    return is_number(cell) and not re.fullmatch(r"\D*000\D*", text_of(cell))


def compared_in_row(label: Cell, labels: Labels) -> Pair | None:
    """Read a row label such as 'B vs A'. 'Incremental' alone is enough only with two strategies."""
    said, known = words(label), labels.naming_words
    marks = _INCREMENT | _VERSUS
    plain = set(said) <= marks | known | _FILLER | {"results"} and "%" not in text_of(label)
    if not plain or marks.isdisjoint(set(said) - known):
        return None
    return both_named(_pair(*_sides(said), labels), labels)


def both_named(pair: Pair, labels: Labels) -> Pair | None:
    """Fill in the strategies that a pair leaves unnamed, which is possible if the model has only two."""
    names = labels.model.compared
    if pair.new and pair.old and pair.new != pair.old:
        return pair
    if len(names) != 2:
        return None
    return Pair(*names) if pair.old == names[1] else Pair(*names[::-1])


def is_left_empty(cell: Cell) -> bool:
    return bool(_NOTHING.fullmatch(text_of(cell).casefold()))


def bare_number(cell: Cell) -> Cell:
    """A number without a footnote's mark, '/QALY' or '(SW)' after it."""
    return _AFTER_A_NUMBER.sub("", cell[:300], count=1) if isinstance(cell, str) else cell


def dominance(cell: Cell, labels: Labels) -> tuple[str, Pair] | None:
    """Read a cell such as 'Dominant' or 'Dominated by A' as a kind of dominance and its strategies."""
    said = words(cell)
    rest = [word for word in said if word not in labels.naming_words]
    for reading, spelling in _READINGS.items():
        if re.fullmatch(spelling, " ".join(rest)):
            at = said.index(rest[0])
            return reading, _pair(said[:at], said[at:], labels)
    return None


def _measure(said: Words) -> str | None:
    text = "".join(word for word in said if word not in _FILLER)
    return next((measure for measure in MEASURES if re.fullmatch(_SPELLINGS[measure], text)), None)


def _sides(said: Words) -> tuple[Words, Words]:
    at = next((index for index, word in enumerate(said) if word in _VERSUS), len(said))
    return said[:at], said[at:]


def _pair(before: Words, after: Words, labels: Labels) -> Pair:
    new, old = (labels.strategy_within(" ".join(side)) for side in (before, after))
    new, old = (name if name in labels.model.compared else None for name in (new, old))
    return Pair(new, old, BASELINE if BASELINE in after and not old else None)
