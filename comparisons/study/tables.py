"""A study's results as tidy rows, and as the keys of its JSON."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attrs import asdict, frozen

from comparisons.base_case.decisions import Decision
from comparisons.study.performance import INCREMENTAL, Performance, is_wrong, measures
from comparisons.study.records import Outline, Replicate
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@frozen(eq=False)
class StudyResults:
    """The finished `replicates`, in order of cell and number."""

    outline: Outline
    replicates: Sequence[Replicate]

    @cached_property
    def performance(self) -> list[dict[str, Performance]]:
        """For each cell, how each structure did."""
        by_cell: list[list[Replicate]] = [[] for _ in self.outline.cells]
        for replicate in self.replicates:
            by_cell[replicate.cell - 1].append(replicate)
        return [
            {name: Performance(truth, [r.estimates[name] for r in own]) for name in self.outline.structures}
            for truth, own in zip(self.outline.truths, by_cell, strict=True)
        ]

    def truth_rows(self) -> Iterator[Row]:
        for number, truth in enumerate(self.outline.truths, 1):
            values = measures(truth.totals, truth.threshold)
            for strategy in truth.totals:
                yield {**self._cell(number), **self._wide(values, strategy), "best": truth.best}

    def accuracy_rows(self) -> Iterator[Row]:
        for place, own in self._each():
            for (strategy, measure), accuracy in own.accuracy.items():
                keys = {"strategy": strategy, "measure": measure, "truth": own.true_values[strategy, measure]}
                yield {**place, **keys, **asdict(accuracy), "replicates": len(own.fitted)}

    def frequency_rows(self) -> Iterator[Row]:
        for place, own in self._each():
            yield from ({**place, "event": event, **asdict(f)} for event, f in own.frequencies.items())

    def replicate_frame(self) -> "pd.DataFrame":
        frame = frame_of(self.replicate_rows())
        return frame.astype({name: "boolean" for name in ("wrong_decision", "curves_cross") if name in frame})

    def replicate_rows(self) -> Iterator[Row]:
        decides = len(self.outline.strategies) > 1
        for replicate in self.replicates:
            truth = self.outline.truths[replicate.cell - 1]
            place = {**self._cell(replicate.cell), "replicate": replicate.number}
            for name, estimate in replicate.estimates.items():
                fitted = not estimate.failure
                values = measures(estimate.totals, truth.threshold) if fitted else {}
                shared = {
                    "best": Decision(estimate.totals, truth.threshold).best if fitted else None,
                    "wrong_decision": is_wrong(estimate, truth) if fitted and decides else None,
                    "curves_cross": estimate.curves_cross if fitted or estimate.curves_cross else None,
                    "crossing": estimate.crossing if fitted or estimate.curves_cross else float("nan"),
                    "failed": not fitted,
                    "failure": estimate.failure,
                    "warnings": " ".join(estimate.warnings),
                }
                for strategy in truth.totals:
                    chosen = "; ".join(f"{c}: {f}" for c, f in estimate.families.get(strategy, {}).items())
                    results = self._wide(values, strategy)
                    yield {**place, "structure": name, **results, **shared, "families": chosen}

    def cell_keys(self, number: int) -> Row:
        truth, structures = self.outline.truths[number - 1], self.performance[number - 1]
        return {
            "settings": asdict(self.outline.cells[number - 1]),
            "threshold": truth.threshold,
            "best": truth.best,
            "truth": _nested(measures(truth.totals, truth.threshold)),
            "structures": {
                name: _nested({key: asdict(accuracy) for key, accuracy in own.accuracy.items()})
                for name, own in structures.items()
            },
            "frequencies": {
                name: {event: asdict(frequency) for event, frequency in own.frequencies.items()}
                for name, own in structures.items()
            },
        }

    def _cell(self, number: int) -> Row:
        return {"cell": number, **self.outline.cells[number - 1].settings}

    def _each(self) -> Iterator[tuple[Row, Performance]]:
        for number, structures in enumerate(self.performance, 1):
            yield from (({**self._cell(number), "structure": name}, own) for name, own in structures.items())

    def _wide(self, values: Mapping[tuple[str, str], float], strategy: str) -> Row:
        return {"strategy": strategy} | {m: values.get((strategy, m), float("nan")) for m in self._measures}

    @cached_property
    def _measures(self) -> list[str]:
        return list(dict.fromkeys(measure for _, measure in measures(self.outline.truths[0].totals, 0)))


def _nested(values: Mapping[tuple[str, str], Any]) -> Row:
    keys: Row = {}
    for (strategy, measure), value in values.items():
        own = keys.setdefault(strategy, {})
        if measure.startswith(INCREMENTAL):
            own = own.setdefault("incremental", {})
        own[measure.removeprefix(INCREMENTAL)] = value
    return keys
