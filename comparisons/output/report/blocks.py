"""What a report is made of. Sections hold plain text, which the page escapes; none of them writes HTML."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import field, frozen

from structures.core.errors import suggestion
from structures.core.findings import Finding

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# A line must not break after the minus sign of an amount, as it otherwise may before a currency.
NEGATIVE_AMOUNT = re.compile(r"((?<![^\s(])-[^\s\d-]{1,4} ?\d[\d,]*)")


@frozen
class Text:
    """A paragraph. `tone` is "plain", "lead" (the answer), "note" (small print) or "warning"."""

    text: str
    tone: str = "plain"


@frozen
class Heading:
    text: str


@frozen
class Bullets:
    items: Sequence[str]
    tone: str = "plain"


@frozen
class Listing:
    """Text in a fixed-width font, folded away under its `title` on a screen."""

    title: str
    text: str


@frozen(eq=False)
class ReportTable:
    """`rows` of text for the page, whose first `labels` columns are words and the rest numbers.

    `data` gives the unrounded, tidy table that is exported as `name`.csv. A `folded` table is closed on
    a screen until it is asked for. The last `remarks` columns are words too, and the `muted` rows are grey.
    A table that `reflows` becomes a card for each row on a phone.
    """

    name: str
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = field(default=1, kw_only=True)
    data: "Callable[[], pd.DataFrame] | None" = field(default=None, kw_only=True)
    folded: bool = field(default=False, kw_only=True)
    remarks: int = field(default=0, kw_only=True)
    muted: Collection[int] = field(default=(), kw_only=True)
    reflows: bool = field(default=False, kw_only=True)

    @property
    def lengthy(self) -> bool:
        return self.folded and len(self.rows) > 40

    def holds_words(self, column: int) -> bool:
        return not self.labels <= column < len(self.headers) - self.remarks

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return self.data() if self.data else pd.DataFrame(self.rows, columns=list(self.headers))


@frozen(eq=False)
class Picture:
    """A figure that `draw` makes when it is needed, in the report's style.

    One that `reflows` is drawn a second time for phones, with its panels in one column.
    """

    name: str
    caption: str
    draw: "Callable[[], Figure]"
    reflows: bool = False

    def figure(self) -> "Figure":
        from comparisons.output.report.figure_style import drawn

        return drawn(self.draw)


Block = Text | Heading | Bullets | Listing | ReportTable | Picture


def warning_blocks(findings: Sequence[Finding]) -> list[Block]:
    return [Heading("Warnings"), Bullets([each.message for each in findings], "warning")] if findings else []


def methods_paragraph(text: str) -> list[Block]:
    return [Heading("A methods paragraph for a paper"), Text(text)]


@frozen(eq=False)
class Section:
    """`title` is the topic in a word or two. `finding` says what the section found, and is its heading.

    A `folded` section shows only its heading on a screen, until it is opened.
    """

    title: str
    blocks: Sequence[Block]
    finding: str = ""
    folded: bool = False

    @property
    def heading(self) -> str:
        return self.finding or self.title


@frozen(eq=False)
class Report:
    """`more_tables` gives the tables that are exported, but are too long for the page."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    more_tables: "Callable[[], Mapping[str, pd.DataFrame]]" = dict

    @property
    def has_first_page(self) -> bool:
        """Whether the first section stands alone, so that the rest starts on a new sheet."""
        return any(section.folded for section in self.sections)

    @property
    def opening(self) -> list[Block]:
        """What a notebook shows: the first section, and the warnings."""
        first, *rest = self.sections
        return [
            *first.blocks,
            *(b for s in rest if s.title == "Warnings" for b in (Heading(s.title), *s.blocks)),
        ]

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]

    @property
    def tables(self) -> list[ReportTable]:
        return [block for block in self.blocks if isinstance(block, ReportTable)]

    @property
    def figures(self) -> "Mapping[str, Figure]":
        return _Figures({picture.name: picture for picture in self.pictures})


@frozen(eq=False, repr=False)
class _Figures(Mapping[str, Any]):
    pictures: Mapping[str, Picture]

    def __getitem__(self, name: str) -> "Figure":
        if name not in self.pictures:
            raise KeyError(f"There is no figure called {name!r}. {suggestion(name, self.pictures)}")
        return self.pictures[name].figure()

    def __iter__(self) -> Iterator[str]:
        return iter(self.pictures)

    def __len__(self) -> int:
        return len(self.pictures)

    def __repr__(self) -> str:
        return f"Figures({', '.join(self.pictures)})"
