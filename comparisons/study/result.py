"""What `study` returns."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import asdict, evolve

from comparisons.output.as_json import FORMAT, plain
from comparisons.study.records import Outline, Replicate
from comparisons.study.replicate import Experiment
from comparisons.study.saving import read_saved
from comparisons.study.tables import StudyResults
from comparisons.study.trial import as_patients, require_patient_table
from comparisons.study.wording import findings, summary
from structures.core.errors import InputError, under
from structures.core.files import FilePath
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.core.version import VERSION
from structures.tables.frames import frame_of
from structures.tables.writing import write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from comparisons.output.report.blocks import Report


class Study:
    """The results of `study`. Tables are tidy DataFrames that begin with the cell and its settings."""

    def __init__(
        self,
        outline: Outline,
        replicates: Iterable[Replicate],
        experiment: Callable[[int], Experiment] | None,
    ) -> None:
        self._results = StudyResults(outline, sorted(replicates, key=lambda r: (r.cell, r.number)))
        self._experiment = experiment

    @classmethod
    def read(cls, path: FilePath) -> "Study":
        """The replicates in a saved study, finished or not. It needs no model, and runs nothing."""
        saved = read_saved(path)
        most = max([saved.outline.replicates, *(number for _, number in saved.replicates)])
        outline = evolve(saved.outline, replicates=most, warnings=(*saved.outline.warnings, *saved.warnings))
        return cls(outline, saved.replicates.values(), None)

    def __repr__(self) -> str:
        return f"Study({self.summary[0]!r})"

    def _repr_html_(self) -> str:
        from comparisons.output.report.page import fragment

        return fragment(self._report().sections[0].blocks)

    @cached_property
    def summary(self) -> tuple[str, ...]:
        """The answer in plain sentences."""
        return tuple(summary(self._results))

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        """Everything that was assumed or that failed, each with a `code` and a `message`."""
        return (*self._results.outline.warnings, *findings(self._results))

    @property
    def truth(self) -> "pd.DataFrame":
        """Each strategy's true totals and increments."""
        return frame_of(self._results.truth_rows())

    @property
    def accuracy(self) -> "pd.DataFrame":
        """Bias and RMSE, with their Monte Carlo errors, for each structure, strategy and measure."""
        return frame_of(self._results.accuracy_rows())

    @property
    def frequencies(self) -> "pd.DataFrame":
        """How often each structure decides wrongly, has curves that cross, or cannot be fitted."""
        return frame_of(self._results.frequency_rows())

    @property
    def replicates(self) -> "pd.DataFrame":
        """One row for each replicate, structure and strategy, failures included."""
        frame = frame_of(self._results.replicate_rows())
        return frame.astype({name: "boolean" for name in ("wrong_decision", "curves_cross") if name in frame})

    @cached_property
    def figures(self) -> "Mapping[str, Figure]":
        """Every figure of the report, by name. Each is drawn when it is looked up."""
        return self._report().figures

    def trial(self, replicate: int, *, cell: int = 1) -> "pd.DataFrame":
        """The patients of one simulated trial, in the wide layout and with times in years."""
        outline = self._results.outline
        with under("cell"):
            cell = whole_number(cell, 1, len(outline.cells))
        with under("replicate"):
            replicate = whole_number(replicate, 1, outline.replicates)
        return _patients(self._with_patients(cell), replicate)

    def write_trials(self, folder: FilePath) -> None:
        """Every simulated trial, as `cell-1-replicate-1.csv` and so on."""
        outline = self._results.outline
        for cell in range(1, len(outline.cells) + 1):
            experiment = self._with_patients(cell)
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
            except OSError:
                raise InputError("No folder can be made here. Choose another.", file=str(folder)) from None
            for number in range(1, outline.replicates + 1):
                write_csv(_patients(experiment, number), Path(folder) / f"cell-{cell}-replicate-{number}.csv")

    def to_dict(self) -> dict[str, Any]:
        """Everything that `twintrace study --json` prints. A lone cell's keys also stand at the top."""
        outline = self._results.outline
        cells = [self._results.cell_keys(number + 1) for number in range(len(outline.cells))]
        keys = {"format": FORMAT, "version": VERSION, "title": outline.title, "currency": outline.currency}
        keys |= {"solver": outline.truth, "seed": outline.seed, "replicates": outline.replicates}
        keys |= {"families": outline.families, "summary": self.summary}
        keys |= {"warnings": [asdict(finding) for finding in self.warnings]}
        return dict(plain({**keys, **(cells[0] if len(cells) == 1 else {}), "cells": cells}))

    def write_report(self, path: FilePath) -> None:
        """One HTML file that needs nothing else."""
        self._report().write(path)

    def export(self, folder: FilePath, *, formats: Iterable[str] = ("svg", "pdf", "png")) -> None:
        """Every figure in each of `formats`, and every table as CSV."""
        from comparisons.output.report.exporting import export_report

        export_report(self._report(), folder, formats, {"truth": self.truth, "replicates": self.replicates})

    def _report(self) -> "Report":
        from comparisons.output.report.study.report import study_report

        return study_report(self, self._results)

    def _with_patients(self, cell: int) -> Experiment:
        if self._experiment is None:
            raise InputError(
                "A saved study holds no patients. Call study again with the same inputs and save."
            )
        experiment = self._experiment(cell)
        require_patient_table(experiment.model.structure)
        return experiment


def _patients(experiment: Experiment, replicate: int) -> "pd.DataFrame":
    return as_patients(experiment.model.structure, experiment.trial(replicate)).to_frame()
