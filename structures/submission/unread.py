"""The figures in a table of totals that were not read, and so were not checked."""

import re
from collections.abc import Collection, Iterator, Sequence

from attrs import frozen

from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.submission.headings import states_an_amount
from structures.submission.labels import Labels
from structures.submission.scales import without_suffix
from structures.tables.cells import Cell, CellGrid, cell_at, text_of
from structures.tables.numerals import is_number

_ICER = re.compile(r"(?i)\bicers?\b|\bicur\b|(/|\bper\b) ?qaly|cost.(effectiveness|utility) ratio|\bdomina")


@frozen
class UnreadFigure:
    """`label` is the text above or beside the figure. A `headline` one may be a cost, QALYs or an ICER."""

    text: str
    label: str
    headline: bool


def unread_figures(
    grid: CellGrid, read: Collection[tuple[int, int]], labels: Labels, *, complete: bool
) -> Iterator[UnreadFigure]:
    """`read` holds the rows and columns of what was read, which is `complete` if it has all three headlines.

    Until it is complete, any figure that stands beside or under a strategy's name could be the missing one.
    """
    top: dict[int, Cell] = {}
    for r, row in enumerate(grid.cells):
        side: Cell = ""
        after_gap = r and grid.rows[r] > grid.rows[r - 1] + 1 and any(map(is_number, grid.cells[r - 1]))
        if after_gap and not any(map(labels.strategy, row)):
            top = {}  # another table begins
        for c, cell in enumerate(row):
            is_figure = cell != "" and (states_an_amount(without_suffix(cell)[0], labels) or cell == "#N/A")
            if is_figure and (r, c) not in read and not labels.strategy(cell):
                texts = [text_of(text) for text in (top.get(c, ""), side) if text != ""]
                own = [text for text in texts if not labels.strategy(text)]
                icer = [text for text in (*own[::-1], text_of(cell)) if _ICER.search(text[:300])]
                label = (icer or own or [_shortened(cell)])[0]
                yield UnreadFigure(_shortened(cell), label, bool(icer) or (own != texts and not complete))
            elif not is_figure and any(map(str.isalpha, text_of(cell))) and (r, c) not in read:
                stacked = r and cell_at(grid.cells[r - 1], c) == top.get(c) and not any(map(is_number, row))
                top[c] = f"{top[c]} {cell}" if stacked and not labels.strategy(cell) else cell
                side = side if labels.strategy(side) else cell


def not_checked(place: str, figures: Sequence[UnreadFigure]) -> Finding:
    shown = listed((figure.text for figure in figures), most=4)
    labels = listed(dict.fromkeys(quoted(f.label) for f in figures if f.label != f.text), most=4)
    message = f"{place}: other figures beside the totals were not checked ({shown})."
    return Finding("totals_not_read", message + f" They are labelled {labels}." * bool(labels))


def _shortened(cell: Cell) -> str:
    """A cell's text, with a long number rounded for display."""
    text = text_of(cell)
    if not re.fullmatch(r"-?\d+\.\d{5,}", text):
        return text
    return format(float(text), ",.0f" if abs(float(text)) >= 1000 else ".4g")
