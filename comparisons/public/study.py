"""`study`, and the result that it returns."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import asdict, evolve

from comparisons.base_case.solving import require_model
from comparisons.json_values import FORMAT, plain
from comparisons.output.report.blocks import Report
from comparisons.output.report.study.report import study_report
from comparisons.public.reported import Reported
from comparisons.study.design import MOST_REPLICATES, cells_of, distinct
from comparisons.study.inputs import essentials
from comparisons.study.pools import as_pool
from comparisons.study.records import Outline, Replicate
from comparisons.study.replicate import Experiment
from comparisons.study.running import StudyPlan, calibrated_solvers, design_cautions, run_replicates
from comparisons.study.saving import read_saved
from comparisons.study.tables import StudyResults
from comparisons.study.trial import as_patients, require_patient_table
from comparisons.study.truth import truth_solver
from comparisons.study.wording import summary, warnings_of
from solvers.methods.calibrated import Calibrated
from solvers.protocol import Solver
from structures.core.errors import InputError, under
from structures.core.files import FilePath
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.core.version import VERSION
from structures.evidence.fitting.specification import PARAMETRIC, as_family
from structures.model.model import Model
from structures.tables.frames import frame_of
from structures.tables.writing import write_csv

if TYPE_CHECKING:
    import pandas as pd


Values = float | str | Iterable[float | str]


def study(
    model: Model,
    *,
    truth: str | Solver,
    patients: Values,
    follow_up: Values,
    replicates: int,
    seed: int = 0,
    families: str | Iterable[str] | None = None,
    calibrated: bool | Calibrated = False,
    anchored: bool = False,
    accrual: Values = 0,
    dropout: Values = 0,
    scan_interval: Values = 0,
    frailty: Values = 0,
    dependence: Values = 1,
    parameters: Mapping[str, Values] | None = None,
    save: FilePath | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Study":
    """Simulate trials from the solver `truth`, fit each structure to each, and compare with the truth.

    `patients` enter each arm evenly over `accrual`, and the trial ends `follow_up` after the last has
    entered. `dropout` is the share lost in a year. With `scan_interval`, progression is seen only at scans.
    `frailty` is the variance of a gamma factor on all of a patient's hazards. `dependence` is the hazard
    ratio for death after progression, for each year that progression took. Each of these, and each of the
    model's `parameters`, may be a list, and the study runs `replicates` trials of every combination.

    Each curve is chosen by AIC from `families`, by default the seven standard ones. `calibrated` adds the
    model calibrated to the fitted endpoint curves, and `anchored` the three anchored ones.

    Replicates are written to the file `save` as they finish, and those already there are not run again. They
    run on `workers` processes (by default one for each core), or on `executor`, which may be a Dask client.
    `progress(done, total)` is called after each.
    """
    require_model(model)
    settings = {"patients": patients, "follow_up": follow_up, "accrual": accrual, "dropout": dropout}
    settings |= {"scan_interval": scan_interval, "frailty": frailty, "dependence": dependence}
    cells = cells_of(model, settings, parameters)
    replicates, seed = _whole("replicates", replicates, 1, MOST_REPLICATES), _whole("seed", seed, 0, 2**53)
    workers = None if workers is None else _whole("workers", workers, 1, 4096)
    pool = None if executor is None else as_pool(executor)
    families = PARAMETRIC if families is None else tuple(distinct("families", as_family, families))
    solvers = {"truth": truth_solver(model, truth), **calibrated_solvers(model, calibrated, anchored)}
    plan = StudyPlan(essentials(model, solvers), cells, seed, families)
    truths, findings = plan.true_results()
    outline = Outline(
        title=model.title,
        currency=model.currency,
        truth=truth if isinstance(truth, str) else str(getattr(truth, "method", "markov")),
        seed=seed,
        replicates=replicates,
        families=families,
        structures=tuple(plan.structures),
        cells=cells,
        truths=truths,
        warnings=tuple(dict.fromkeys([*design_cautions(model, solvers), *findings])),
    )
    return Study(*run_replicates(plan, outline, save, workers, pool, progress), plan.experiment)


def _whole(name: str, value: object, least: int, most: int) -> int:
    with under(name):
        return whole_number(value, least, most)


class Study(Reported):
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

    @cached_property
    def summary(self) -> tuple[str, ...]:
        """The answer in plain sentences."""
        return tuple(summary(self._results))

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        """Everything that was assumed or that failed, each with a `code` and a `message`."""
        return warnings_of(self._results)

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
        return self._results.replicate_frame()

    def trial(self, replicate: int, *, cell: int = 1) -> "pd.DataFrame":
        """The patients of one simulated trial, in the wide layout and with times in years."""
        outline = self._results.outline
        experiment = self._with_patients(_whole("cell", cell, 1, len(outline.cells)))
        return _patients(experiment, _whole("replicate", replicate, 1, outline.replicates))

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

    def _report(self) -> Report:
        return study_report(self._results)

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
