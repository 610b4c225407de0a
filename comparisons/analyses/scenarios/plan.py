"""Which cells the grid holds, and which solvers are too slow to run unless they are asked for."""

from collections.abc import Iterator

from comparisons.analyses.scenarios.curves import Setting, has_a_family
from comparisons.analyses.scenarios.inputs import curves_read, distinct
from comparisons.base_case.solving import Solved, SolverRun
from solvers.engine.fine_trace import fine_trace_of
from solvers.engine.mesh import Mesh
from solvers.registry import declared_solvers
from structures.core.durations import Duration
from structures.core.errors import require_known
from structures.curves.curve import Curve
from structures.curves.families import distinct_families
from structures.evidence.fitted import Fitted, KaplanMeierCurve
from structures.model.cycles import cycle_count
from structures.model.grid import DECLARED, NEVER, Waning
from structures.model.strategy import Strategy
from structures.model.timeline import evidence_end

_USUAL_YEARS = 5.0
_MOST_WORK = 1.6e8  # about three seconds
_STEPS_FROM_THE_BASE = 15
_STEPS_AFRESH = 60
_FEW_UNKNOWNS = 4
_ROUNDS_OF_A_LOOP = 20
_WORK_OF_A_PATIENT = 40
_WORK_OF_AN_OWN_STEP = 200
_WORK_OF_A_PAIR_OF_CELLS = 3
_WORK_OF_A_PAIR_OF_CYCLES = 0.3


def settings_of(solved: Solved) -> list[Setting]:
    """Every family with every waning, the declared pair first."""
    return [Setting(family, waning) for family in _families(solved) for waning in _wanings(solved)]


def _families(solved: Solved) -> tuple[str, ...]:
    model = solved.model
    read = (curve for solver in solved.solvers.values() for curve in curves_read(model, solver))
    if not any(has_a_family(model, arm, key) for arm, key, _ in read):
        return (DECLARED,)
    return model.grid.families or (DECLARED, *distinct_families())


def _wanings(solved: Solved) -> list[Waning]:
    """By default the effect stops where the evidence ends, or fades over the five years after that."""
    model = solved.model
    if model.grid.waning:
        return [
            w if isinstance(w, str) else tuple(Duration(t.amount, t.unit or model.time_unit) for t in w)
            for w in model.grid.waning
        ]
    wanings: list[Waning] = [DECLARED]
    owners = (item for path, item in model.declarations if "on_treatment" not in path)
    if any(isinstance(item, Curve | Strategy) and item.wanes for item in owners):
        wanings.append(NEVER)
    years = round(evidence_end(model) or _USUAL_YEARS, 2)
    if len(model.arms) > 1 and 0 < years < solved.timeline.horizon:
        start, end = Duration(float(years), "years"), Duration(years + _USUAL_YEARS, "years")
        wanings += [(start, end), (start, start)]
    return wanings


def solvers_of(solved: Solved) -> list[str]:
    asked = solved.model.grid.solvers
    for name in asked:
        if name not in solved.runs:
            require_known(
                name,
                [*solved.runs, *(solved.model.solvers or declared_solvers(solved.model))],
                "solver",
                "grid",
                "solvers",
            )
    wanted = {*asked, *distinct(solved)}
    return [name for name in solved.runs if name in wanted]


def has_rival_fits(run: SolverRun) -> bool:
    """With many unknowns, a calibration that starts from the base case may end in the wrong minimum."""
    calibration = (run.solution.source or run.solution).calibration
    fits = calibration.fits if calibration else ()
    return any(fit.best.parameters.shape[1] > _FEW_UNKNOWNS * len(fit.target.unknowns.arms) for fit in fits)


def too_slow(run: SolverRun, cells: int) -> bool:
    """Whether the grid would take too long. This counts operations, so every machine decides alike."""
    return bool(run.traits.patients and run.traits.batches) or cells * sum(_work(run)) > _MOST_WORK


def _work(run: SolverRun) -> Iterator[float]:
    """Roughly the numbers computed for one cell: tracing, calibrating and refitting."""
    model, solution = run.problem.model, run.solution.source or run.solution
    structure = model.structure
    course = fine_trace_of(solution.traces[model.arms[0]])
    rounds = _ROUNDS_OF_A_LOOP if any(len(stage) > 1 for stage in structure.stages) else 1
    later_exits = sum(bool(structure.entries(source)) for source, _ in structure.edges.values())
    paired = later_exits if course and course.on_reset_clock else 0  # each entry time with each later time
    steps = len(run.problem.times) * cycle_count(model) // run.problem.timeline.cycles

    def one_arm(mesh: Mesh) -> float:
        pairs = paired * len(mesh.cells.widths) ** 2
        return len(structure.transitions) * len(mesh.points) * rounds + pairs * _WORK_OF_A_PAIR_OF_CELLS

    if not run.traits.batches:  # it may well loop in Python
        yield len(model.arms) * len(structure.transitions) * steps * _WORK_OF_AN_OWN_STEP
    elif solution.mesh:
        yield len(model.arms) * (one_arm(solution.mesh.halved.halved) + steps)
    else:
        by_step = len(structure.transitions) * rounds + paired * steps * _WORK_OF_A_PAIR_OF_CYCLES
        yield len(model.arms) * steps * by_step
    for fit in solution.calibration.fits if solution.calibration else ():
        nudged = (_STEPS_AFRESH if has_rival_fits(run) else _STEPS_FROM_THE_BASE) * (
            fit.best.parameters.shape[1] + 1
        )
        yield nudged * len(fit.target.unknowns.arms) * one_arm(fit.target.mesh)
    if model.data is not None:
        curves = (part for read in curves_read(model, run.solver) for part in model.curve(*read).components())
        yield _WORK_OF_A_PATIENT * sum(
            c.series.sample.size for c in curves if isinstance(c, Fitted | KaplanMeierCurve)
        )
