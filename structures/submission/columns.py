"""What each column of a submitted trace holds, judged by its header and the titles above it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

from attrs import frozen

from structures.core.errors import InputError, listed, quoted
from structures.submission.labels import Labels
from structures.submission.parts import NAMING
from structures.tables import Cell, CellGrid
from structures.tables.cells import cell_at, text_of
from structures.tables.numerals import is_number

_TITLE_ROWS = 4


@frozen(eq=False)
class TraceHeaders:
    """The row of headers at `start`. `spans` are the columns that the user gave for each strategy."""

    grid: CellGrid
    labels: Labels
    start: int
    spans: Mapping[str, range]

    @cached_property
    def _titles(self) -> list[Sequence[Cell]]:
        """The rows of text just above the headers, nearest first."""
        titles = []
        for row in self.grid.cells[max(self.start - _TITLE_ROWS, 0) : self.start][::-1]:
            if sum(is_number(cell) and not self.labels.strategy(cell) for cell in row) > 1:
                break
            titles.append(row)
        return titles

    @cached_property
    def cells(self) -> list[Cell]:
        """Each column's header. One that is merged over two rows is taken from the upper row."""
        row, above = self.grid.cells[self.start], self._titles[0] if self._titles else ()
        lifted = [c if self.labels.clock(c) or self.labels.role(c) else "" for c in above]
        return [
            cell_at(lifted, i) if cell_at(row, i) == "" else row[i] for i in range(max(len(row), len(above)))
        ]

    @cached_property
    def roles(self) -> dict[str | None, int]:
        """The columns of a long table. One in `names` wins, and then one whose first row is a strategy."""
        others = [
            i for i, h in enumerate(self.cells) if not self.labels.state(h)[1] and not self._holds_amounts(i)
        ]
        others.sort(key=lambda i: (not self._is_named(i), not self.labels.strategy(self._first(i))))
        return {self.labels.role(self.cells[i]): i for i in reversed(others)}

    def _first(self, column: int) -> Cell:
        return cell_at(self.grid.cells[min(self.start + 1, len(self.grid.cells) - 1)], column)

    def _is_named(self, column: int) -> bool:
        return self.labels.renamed(self.cells[column]) != self.cells[column]

    def _holds_amounts(self, column: int) -> bool:
        """Whether a column called 'Treatment' or the like is one of costs, and not of names."""
        first, named = self._first(column), self.labels.role(self.cells[column]) == "strategy"
        return named and is_number(first) and not self.labels.strategy(first)

    @cached_property
    def clocks(self) -> dict[int, str]:
        """The kind of each column of times. If `names` gives any, the others are passed over."""
        kinds = {i: self.labels.clock(h) for i, h in enumerate(self.cells) if not self.labels.state(h)[1]}
        if clocks := {index: kind for index, kind in kinds.items() if kind}:
            return {index: kind for index, kind in clocks.items() if self._is_named(index)} or clocks
        raise self.error(f"There is no column of times. Head one 'cycle', 'time' or 'years'. {NAMING}")

    def state_columns(self) -> dict[str | None, dict[str, int]]:
        """Each state's column, by strategy. One given in `names` wins; one under 'Costs' comes last."""
        found: dict[str | None, dict[str, list[tuple[tuple[bool, int], int]]]] = {}
        for index, header in enumerate(self.cells):
            if (state := self.labels.state(header)[1]) and (owner := self._owner(index)):
                rank = not self._is_named(index), owner[1]
                found.setdefault(owner[0], {}).setdefault(state, []).append((rank, index))
        self._check_spans(found)
        for strategy, own in found.items():
            for state, options in own.items():
                if sum(rank == min(options)[0] for rank, _ in options) > 1:
                    raise self.error(
                        f"Several columns hold {quoted(state)}{f' for {quoted(strategy)}' * bool(strategy)}. "
                        f"{self.spans_advice()} Or give a range with `cells`."
                    )
        return {who: {state: min(options)[1] for state, options in own.items()} for who, own in found.items()}

    def spans_advice(self) -> str:
        runs = [f"{self.letters(min(run))}:{self.letters(max(run))}" for run in self._runs]
        return (
            f"The states are in the columns {listed(runs)}. Say which are whose with `columns` "
            f"(--columns 'STRATEGY={runs[0]}'), once for each strategy."
        )

    def _owner(self, column: int) -> tuple[str | None, int] | None:
        """A state column's strategy, and the doubt in that. None if `spans` leave the column out."""
        for strategy, span in self.spans.items():
            if self.grid.first_column + column in span:
                return strategy, self._above(column)[1]
        named = self.labels.state(self.cells[column])[0]
        owner = (named, 0) if named or "strategy" in self.roles else self._above(column)
        return None if self.spans and owner[0] in (None, *self.spans) else owner

    def _check_spans(self, found: Mapping[str | None, Mapping[str, object]]) -> None:
        for (one, first), (other, second) in combinations(self.spans.items(), 2):
            if set(first) & set(second):
                raise InputError(f"The columns of {one} and {other} overlap. Give each its own.", "columns")
        for strategy in self.spans:
            if missing := [s for s in self.labels.model.structure.living if s not in found.get(strategy, ())]:
                raise self.error(
                    f"The columns given for {strategy} do not hold {listed(map(quoted, missing))}. "
                    f"{self.spans_advice()}"
                )

    def _above(self, column: int) -> tuple[str | None, int]:
        """The strategy named above a column, and the number of other headings (such as 'Costs') there."""
        doubt = 0
        for row in self._titles:
            heading = next((c for c in row[: column + 1][::-1] if c != "" and not self.labels.clock(c)), "")
            named = [(i, s) for i, c in enumerate(row) if c != "" and (s := self.labels.strategy(c))]
            if len(named) > 1 and (centred := self._group_heading(column, named)):
                return centred, doubt
            if strategy := self.labels.strategy_within(heading):
                return strategy, doubt + (self.labels.strategy(heading) is None)
            doubt += heading != "" and not self.labels.is_generic(heading)
        return None, doubt

    @cached_property
    def _runs(self) -> list[list[int]]:
        """The columns of states, in groups that each end before a state is repeated."""
        runs: list[dict[str, int]] = [{}]
        for index, header in enumerate(self.cells):
            if state := self.labels.state(header)[1]:
                if state in runs[-1]:
                    runs.append({})
                runs[-1][state] = index
        return [list(run.values()) for run in runs]

    def _group_heading(self, column: int, named: list[tuple[int, str]]) -> str | None:
        """The strategy named anywhere above this column's group of states, as a centred title is."""
        run = next(run for run in self._runs if column in run)
        inside = {strategy for index, strategy in named if run[0] <= index <= run[-1]}
        return inside.pop() if len(inside) == 1 else None

    def titled(self) -> str:
        """The strategy that the titles name, or else the model's only one."""
        model, titles = self.labels.model, (cell for row in self._titles for cell in row if cell != "")
        named = set(filter(None, map(self.labels.strategy_within, titles)))
        if len(named) == 1 or len(model.arms) == 1:
            return named.pop() if len(named) == 1 else model.arms[0]
        raise self.error(
            "Nothing says whose trace this is. Add a column called strategy, or put the strategy's name "
            f"above its columns or in the name of its sheet. {NAMING}"
        )

    def name(self, column: int) -> str:
        """A column's header, with its letter if the header is not unique."""
        header = text_of(self.cells[column])
        alone = header and [text_of(other) for other in self.cells].count(header) == 1
        return header if alone else f"{header} (column {self.letters(column)})".strip()

    def letters(self, column: int) -> str:
        number, letters = self.grid.first_column + column + 1, ""
        while number:
            number, last = divmod(number - 1, 26)
            letters = chr(65 + last) + letters
        return letters

    def error(self, message: str) -> InputError:
        return self.grid.error(message, rows=[self.grid.rows[self.start]])
