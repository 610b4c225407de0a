"""What a user must be told about the base case, gathered from the model and from every solver."""

from collections.abc import Iterator

import numpy as np

from comparisons.base_case.merging import by_cause, merged
from comparisons.base_case.reward_findings import reward_findings
from comparisons.base_case.solving import Solved
from solvers.engine.crossing import crossings
from solvers.registry import options_of, too_large_to_calibrate
from solvers.requirements import missing_endpoints
from structures.core.errors import listed
from structures.core.findings import NOTE, WARNING, Finding
from structures.model.findings import model_findings
from structures.model.timeline import evidence_end

MANY_ALIVE = 0.01


def cautions(solved: Solved) -> Iterator[Finding]:
    yield from model_findings(solved.model, options_of(solved.solvers))
    yield from _crossing(solved)
    others = {
        n: [f for f in run.solution.findings if f.code != "curves_cross"] for n, run in solved.runs.items()
    }
    yield from by_cause(solved, others)
    yield from _calibration_left_out(solved)
    yield from _assumed_split(solved)
    yield from _alive_at_horizon(solved)
    yield from reward_findings(solved)
    if evidence_end(solved.model) is None and _calibrates(solved):
        yield Finding(
            "no_follow_up",
            "The model gives no follow_up, so calibration runs over the whole horizon and nothing is left to "
            "extrapolate. That hides structural differences: set follow_up to where the evidence ends.",
        )


def _calibrates(solved: Solved) -> bool:
    return any(traits.calibrates for traits in solved.traits.values())


def _crossing(solved: Solved) -> Iterator[Finding]:
    """One finding for all solvers. An anchored model sees only the crossings before its anchor."""
    model, timeline = solved.model, solved.timeline
    touched = [
        name for name, run in solved.runs.items() if run.reports("curves_cross") or run.traits.calibrates
    ]
    if not touched:
        return
    runs = sorted(
        (solved.runs[name] for name in touched),
        key=lambda run: (not run.reports("curves_cross"), run.traits.anchored),
    )
    found = [finding for finding in runs[0].solution.findings if finding.code == "curves_cross"]
    if not found and not any(traits.partitions_curves for traits in solved.traits.values()):
        points = np.union1d(timeline.times, timeline.horizon * np.linspace(0, 1, 500) ** 2)
        with model.origin.locating():
            found = [
                f for arm in model.arms for f in crossings(model, arm, points, timeline.times, nesting=False)
            ]
    if found:
        severity = WARNING if any(finding.severity == WARNING for finding in found) else NOTE
        yield Finding(
            "curves_cross", merged(dict.fromkeys(touched, tuple(f.message for f in found))), severity
        )


def _calibration_left_out(solved: Solved) -> Iterator[Finding]:
    model, calibrated = solved.model, _calibrates(solved)
    if not (model.solvers or calibrated or missing_endpoints(model)) and too_large_to_calibrate(model):
        yield Finding(
            "calibration_left_out",
            f"With {len(model.structure.living)} living states, calibration can take minutes and is not run "
            "by default. To run it, list it under solvers.",
        )


def _assumed_split(solved: Solved) -> Iterator[Finding]:
    model = solved.model
    unchosen = {n: t for n, t in solved.traits.items() if t.needs_split and t.split is None}
    if unchosen and not all(map(model.split_of, model.arms)) and model.depends_on_split:
        solver = next(iter(unchosen.values()))
        by_arm = {arm: str(solver.split_for(model, arm)) for arm in model.arms}
        splits = set(by_arm.values())
        used = (
            splits.pop() if len(splits) == 1 else listed(f"{split} in {arm}" for arm, split in by_arm.items())
        )
        yield Finding(
            "split_assumed",
            f"{listed(unchosen)}: Results depend on how deaths are split between states, which the curves do "
            f"not fix and the model does not choose. They rest on {used}. Set split, and see the bounds.",
        )


def _alive_at_horizon(solved: Solved) -> Iterator[Finding]:
    """It is a note where only solvers that fit poorly leave many alive."""
    model = solved.model
    found = [
        (not run.reports("poor_calibration"), alive, strategy, name)
        for name, run in solved.runs.items()
        for strategy in model.compared
        if (alive := sum(float(run.trace(strategy).occupancy[s][0, -1]) for s in model.structure.living))
        > MANY_ALIVE
    ]
    if found:
        fits, alive, strategy, name = max(found, key=lambda each: (each[0], round(each[1], 6)))
        remedy = "Lengthen the horizon" if solved.model.horizon else "Add background mortality"
        yield Finding(
            "alive_at_horizon",
            f"Up to {alive:.1%} are still alive at the horizon of {solved.timeline.horizon:.4g} years, "
            f"with {strategy} under {solved.called(name)}. Nothing after the horizon is counted. "
            f"{remedy} if that is not intended.",
            WARNING if fits else NOTE,
        )
