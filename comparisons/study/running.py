"""Planning a simulation study, and running the replicates that are not yet saved."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

from attrs import evolve, field, frozen

from comparisons.base_case.decisions import Decision
from comparisons.study.design import DesignPoint
from comparisons.study.inputs import essentials
from comparisons.study.pools import Pool, WorkerError
from comparisons.study.records import Outline, Replicate
from comparisons.study.replicate import Experiment, structures_for, with_endpoints, without_curves
from comparisons.study.saving import append, drop_torn_line, open_saved
from comparisons.study.truth import Truth
from comparisons.study.workers import Task, run_tasks
from solvers.methods.calibrated import OBSERVED, Calibrated
from solvers.protocol import Solver
from solvers.registry import anchored_defaults, choose, options_of
from structures.core.converters import as_flag
from structures.core.durations import Duration
from structures.core.errors import InputError, under
from structures.core.files import FilePath
from structures.core.findings import Finding
from structures.core.version import VERSION
from structures.model.findings import model_findings
from structures.model.model import Model


def calibrated_solvers(model: Model, calibrated: bool | Calibrated, anchored: bool) -> dict[str, Solver]:
    """The structures that a study fits only when it is asked to."""
    found: dict[str, Solver] = {}
    with under("calibrated"):
        if isinstance(calibrated, Calibrated) or as_flag(calibrated):
            solver = calibrated if isinstance(calibrated, Calibrated) else Calibrated()
            share = None if solver.death_share == OBSERVED else solver.death_share  # each trial will show it
            if refusal := evolve(solver, death_share=share).refusal(_with_any_endpoint_curves(model)):
                raise InputError(refusal)
            found["calibrated"] = solver
    with under("anchored"):
        if as_flag(anchored):
            if not (defaults := anchored_defaults(_with_any_endpoint_curves(model))):
                raise InputError(
                    "Anchoring needs two to eight living states, with everyone starting in the first."
                )
            found |= {name: evolve(own, death_share=OBSERVED) for name, own in defaults.items()}
    return found


def _with_any_endpoint_curves(model: Model) -> Model:
    blank = without_curves(essentials(model, {}))
    if obstacle := blank.structure.obstacle:
        raise InputError(f"A trial gives no endpoint curves to calibrate to, because {obstacle}.")
    curves = {name: {"exponential": {"rate": 1}} for name in blank.structure.endpoints}
    return evolve(blank, curves=curves, follow_up=Duration(model.years(model.cycle) / 2, "years"))


def design_cautions(model: Model, solvers: Mapping[str, Solver]) -> Iterator[Finding]:
    yield from model_findings(model, options_of(solvers))
    if obstacle := with_endpoints(model.structure).obstacle:
        yield Finding("no_partition", f"No partitioned survival model is fitted, because {obstacle}.")
    if any(own and own.rule == "add" for own in map(model.background_of, model.arms)):
        yield Finding(
            "background_as_floor",
            "The simulated deaths include background mortality, so adding it to the fitted curves would "
            "count it twice. The truth adds it; the fitted structures have it as a floor.",
        )


@frozen(eq=False)
class StudyPlan:
    """`model` holds the solver called truth, and the calibrated ones that were asked for."""

    model: Model
    cells: tuple[DesignPoint, ...]
    seed: int
    families: tuple[str, ...]
    _truths: dict[tuple[float, ...], Truth] = field(init=False, factory=dict)

    @cached_property
    def structures(self) -> dict[str, Solver]:
        asked = {name: solver for name, solver in self.model.solvers.items() if name != "truth"}
        return structures_for(with_endpoints(self.model.structure), asked)

    def true_results(self) -> tuple[tuple[Decision, ...], list[Finding]]:
        known: dict[tuple[float, ...], tuple[Decision, tuple[Finding, ...]]] = {}
        decisions = []
        for cell in self.cells:
            truth, key = self._truth(cell), (cell.frailty, cell.dependence, *cell.parameters.values())
            truth.check(cell)
            if key not in known:
                known[key] = truth.results(cell.frailty, cell.dependence)
            decisions.append(known[key][0])
        found = [Finding(f.code, f"In the truth: {f.message}") for _, own in known.values() for f in own]
        return tuple(decisions), found

    def experiment(self, number: int) -> Experiment:
        cell = self.cells[number - 1]
        truth = self._truth(cell)
        return Experiment(
            number=number,
            cell=cell,
            seed=self.seed,
            risks=truth.risks(cell),
            model=without_curves(truth.run.problem.model),
            timeline=evolve(truth.run.problem.timeline, follow_up=cell.longest),
            structures=self.structures,
            families=self.families,
        )

    def _truth(self, cell: DesignPoint) -> Truth:
        if (key := tuple(cell.parameters.values())) not in self._truths:
            model = self.model.changed(parameters=cell.parameters) if key else self.model
            self._truths[key] = Truth.of(model, choose(model, ["truth"])["truth"])
        return self._truths[key]


def run_replicates(
    plan: StudyPlan,
    outline: Outline,
    save: FilePath | None,
    workers: int | None,
    pool: Pool | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[Outline, Iterable[Replicate]]:
    saved = None if save is None else open_saved(save, outline, plan.model)
    done = {key: r for key, r in saved.replicates.items() if r.number <= outline.replicates} if saved else {}
    before, left = len(done), len(outline.cells) * outline.replicates - len(done)
    warnings = [*outline.warnings, *(saved.warnings if saved else ())]
    if saved and saved.version != VERSION and before:
        message = f"This study was begun with twintrace {saved.version}, and its saved replicates were kept."
        warnings.append(Finding("saved_by_another_release", message))

    def tasks() -> Iterator[Task]:
        for cell in range(1, len(outline.cells) + 1):
            if missing := [n for n in range(1, outline.replicates + 1) if (cell, n) not in done]:
                experiment = plan.experiment(cell)
                yield from ((experiment, number) for number in missing)

    def keep(replicate: Replicate) -> None:
        if save is not None:
            append(save, replicate)
        done[replicate.cell, replicate.number] = replicate
        if progress:
            progress(len(done) - before, left)

    if save is not None and saved:
        drop_torn_line(save, saved)
    try:
        run_tasks(tasks(), left, keep, workers, pool)
    except WorkerError as error:
        resume = f"Run the same study again to resume from the {len(done):,} replicates saved in {save}."
        again = "Then run the study again, with a file to `save` (--save) so that it can resume."
        raise InputError(f"{error.message} {resume if save else again}") from error
    return evolve(outline, warnings=tuple(warnings)), done.values()
