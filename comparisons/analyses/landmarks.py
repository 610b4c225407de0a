"""Each solver compared with landmarks: figures from outside the trial that the model states."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import asdict, frozen

from comparisons.analyses.analysis import Analysis
from comparisons.base_case.solving import Solved, SolverRun
from solvers.engine.fine_trace import finest
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.landmarks import Landmark

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-9


@frozen
class LandmarkShare:
    """One solver's share at a landmark, that share less the stated one, and whether it is in the interval."""

    share: float
    gap: float
    within: bool


@frozen(eq=False)
class LandmarkCheck:
    """A landmark in plain numbers, and each solver's reading. There is none beyond the horizon."""

    strategy: str
    measure: str
    time: float
    value: float
    low: float
    high: float
    solvers: Mapping[str, LandmarkShare]

    @property
    def missed_by(self) -> list[str]:
        return [name for name, reading in self.solvers.items() if not reading.within]

    def __str__(self) -> str:
        return f"{self.value:.1%} {self.measure} at year {self.time:.3g} in {self.strategy}"


@frozen(eq=False, repr=False)
class Landmarks(Analysis):
    """`table` has a row for each landmark and solver."""

    held: Mapping[str, LandmarkCheck]
    _solved: Solved

    def __repr__(self) -> str:
        return f"Landmarks({' '.join(self.summary)!r})"

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        stated = ["strategy", "measure", "time", "value", "low", "high"]
        rows = [
            [name, solver, *(getattr(held, key) for key in stated), own.share, own.gap, own.within]
            for name, held in self.held.items()
            for solver, own in held.solvers.items()
        ]
        return pd.DataFrame(rows, columns=["landmark", "solver", *stated, "share", "gap", "within"])

    def to_dict(self) -> dict[str, Any]:
        return {name: asdict(held) for name, held in self.held.items()}

    @property
    def warnings(self) -> Sequence[Finding]:
        return tuple(self._findings())

    def _findings(self) -> Iterator[Finding]:
        for name, held in self.held.items():
            if not held.solvers:
                message = f"The landmark {quoted(name)} lies beyond the horizon, so it was not checked."
                yield Finding("landmark_beyond_horizon", message)
            if held.missed_by:
                shares = listed(
                    f"{held.solvers[s].share:.1%} under {self._solved.called(s)}" for s in held.missed_by
                )
                yield Finding(
                    "landmark_missed",
                    f"The landmark {quoted(name)} is missed. It expects {held}, and accepts "
                    f"{held.low:.1%} to {held.high:.1%}. The model gives {shares}.",
                )

    @property
    def summary(self) -> Sequence[str]:
        checked = {name: held for name, held in self.held.items() if held.solvers}
        if not checked:
            return ()
        few = {1: f"the landmark {quoted(next(iter(checked)))}", 2: "both landmarks"}
        what = few.get(len(checked), f"all {len(checked)} landmarks")
        structures = self._solved.structures
        meeting = [s for s in structures if all(h.solvers[s].within for h in checked.values())]
        if len(meeting) in (0, len(structures)):
            return (f"{'Every' if meeting else 'No'} structure agrees with {what}.",)
        names = (
            listed(map(self._solved.called, meeting)) if len(meeting) < 3 else f"{len(meeting)} structures"
        )
        return (f"Only {names} agree{'s' * (len(meeting) == 1)} with {what}.",)

    @property
    def next_steps(self) -> Sequence[str]:
        if not any(held.missed_by for held in self.held.values()):
            return ()
        return ("Check whether the sources of the missed landmarks describe the same kind of patients.",)


def landmarks_of(solved: Solved) -> Landmarks | None:
    held = {name: _held(solved, landmark) for name, landmark in solved.model.landmarks.items()}
    return Landmarks(held, solved) if held else None


def _held(solved: Solved, landmark: Landmark) -> LandmarkCheck:
    model, structure = solved.model, solved.model.structure
    strategy, time = landmark.strategy or model.compared[0], model.years(landmark.time)
    value, (low, high) = model.number(landmark.value), landmark.limits(model.base)
    if landmark.endpoint:
        states, measure = structure.endpoints[landmark.endpoint], f"free of the {landmark.endpoint} event"
    elif landmark.state:
        states, measure = landmark.state, f"in {listed(landmark.state, 'or')}"
    else:
        states, measure = structure.living, "alive"
    runs = solved.runs if time <= solved.timeline.horizon + _ROUNDING else {}
    shares = {name: _share(run, strategy, states, time) for name, run in runs.items()}
    readings = {
        name: LandmarkShare(share, share - value, low - _ROUNDING <= share <= high + _ROUNDING)
        for name, share in shares.items()
    }
    return LandmarkCheck(strategy, measure, time, value, low, high, readings)


def _share(run: SolverRun, strategy: str, states: Sequence[str], time: float) -> float:
    """Read from inside the cycle where the solver stepped there, and else in a line between its times."""
    total = 0.0
    for arm, part in run.problem.model.mixture(strategy, run.problem.values).items():
        times, occupancy = finest(run.solution.traces[arm], run.problem.times)
        total += float(part[0, 0] * sum(np.interp(time, times, occupancy[state][0]) for state in states))
    return total
