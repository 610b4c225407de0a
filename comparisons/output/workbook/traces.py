"""A solver's trace on its sheet: read off the curves, stepped through probabilities, or else pasted."""

from collections.abc import Mapping
from functools import cached_property, partial
from itertools import pairwise

from attrs import field, frozen

from comparisons.base_case.solving import SolverRun
from comparisons.output.workbook.curves import Curves, CurveSheet
from comparisons.output.workbook.formulas import Formula, Key, as_formula
from comparisons.output.workbook.functions import highest, least, most
from comparisons.output.workbook.inputs import SETTINGS
from comparisons.output.workbook.probabilities import (
    DeclaredMoves,
    Matrix,
    pasted_moves,
    starting_inputs,
    stepped,
)
from comparisons.output.workbook.sheets import ColumnSheet, blocked, whole
from solvers.engine.matrices import has_matrices, transition_matrices
from solvers.protocol import Solver
from solvers.requirements import has_probabilities
from solvers.traits import traits_of

CROSSED, NO_COHORT = "crossed", "no cohort"
HOW = {
    "curves": "The trace is read off the curves, in formulas.",
    "declared": "The trace follows the transition probabilities, which follow the inputs.",
    "matrices": "The trace follows pasted transition probabilities, made from finer steps.",
    "pasted": "The trace is pasted, and valued in formulas.",
}


def occupancy_inputs(name: str, solver: Solver, curves: Curves) -> frozenset[Key]:
    """Every input that a solver's occupancy depends on. A user's own solver may read any parameter."""
    model, inputs = curves.model, curves.inputs
    structure, own = model.structure, starting_inputs(inputs)
    traits = traits_of(solver)
    if traits.reads != "transitions":
        own |= curves.inputs_of(structure.endpoints, "forward")
    if traits.reads != "endpoints":
        own |= curves.inputs_of(structure.transitions, traits.clock)
    if (traits.calibrates or traits.anchored) and model.follow_up:
        own |= inputs.years(Key(SETTINGS, "", "Follow-up"), model.follow_up).inputs
    own |= inputs.named_in(Key(SETTINGS, "", name), traits.structure)
    return own | inputs.parameters if traits.reads == "any" and not traits.fixed else own


@frozen(eq=False)
class Traced:
    """`alarms` are amounts that should be zero. `moves` is given only for declared probabilities."""

    occupancy: Mapping[str, Formula]
    alarms: Mapping[str, Formula] = field(factory=dict)
    moves: Matrix | None = None


@frozen(eq=False)
class Tracer:
    name: str
    run: SolverRun
    curves: Curves
    curve_sheet: CurveSheet

    @cached_property
    def kind(self) -> str:
        """A key of HOW."""
        traits = self.run.traits
        if not traits.multiplies:
            return "curves" if traits.partitions_curves and traits.batches else "pasted"
        if not all(map(has_matrices, self.run.solution.traces.values())):
            return "pasted"
        return "declared" if self._reads_transitions and has_probabilities(self.curves.model) else "matrices"

    @property
    def _reads_transitions(self) -> bool:
        return self.run.traits.reads == "transitions" and self.run.traits.flows == "hazards"

    @cached_property
    def flow_inputs(self) -> frozenset[Key]:
        """The inputs that the moves depend on. With endpoint curves, those include the split of deaths."""
        traits, inputs = self.run.traits, self.curves.inputs
        own = occupancy_inputs(self.name, self.run.solver, self.curves)
        if traits.flows == "hazards" and not traits.needs_split:
            return own
        if traits.split:
            return own | inputs.named_in(Key(SETTINGS, "", self.name, "split"), traits.split)
        model = self.curves.model
        owners = {arm if model.strategies[arm].split else "": model.split_of(arm) for arm in model.arms}
        return own.union(
            *(inputs.named_in(Key(SETTINGS, a, "Split of deaths"), s) for a, s in owners.items())
        )

    def trace(self, grid: ColumnSheet, arm: str) -> Traced:
        if self.kind == "curves":
            return self._partitioned(grid, arm)
        trace, inputs = self.run.solution.traces[arm], self.curves.inputs
        if self.kind == "pasted":
            grid.band = "Share of the cohort"
            missed = blocked(occupancy_inputs(self.name, self.run.solver, self.curves), "trace")
            states = self.curves.model.structure.states
            return Traced({state: grid.paste(state, trace.occupancy[state][0], missed) for state in states})
        if self.kind == "declared":
            moves = DeclaredMoves(grid, arm, self.curves, self.curve_sheet).matrix()
        else:
            stack = transition_matrices(trace, self.run.problem.times)
            start = starting_inputs(inputs)
            rests_on = self.flow_inputs - {key for key in start if self._only_starts(key)}
            moves = pasted_moves(grid, inputs, stack, blocked(rests_on, "transition probabilities"))
        occupancy, fault = stepped(grid, inputs, arm, moves)
        return Traced(occupancy, {NO_COHORT: fault}, moves if self.kind == "declared" else None)

    def _only_starts(self, key: Key) -> bool:
        """A Markov model's probabilities do not depend on where its cohort starts; calibrated ones do."""
        clock, transitions = self.run.traits.clock, self.curves.model.structure.transitions
        return self._reads_transitions and key not in self.curves.inputs_of(transitions, clock)

    def _partitioned(self, grid: ColumnSheet, arm: str) -> Traced:
        model = self.curves.model
        partition, lifts = model.structure.partition, model.crossing == "raise"
        declared = [
            self.curve_sheet.survival(arm, name, "survival", partial(self.curves.endpoint, arm, name))
            for name in partition.endpoints
        ]
        grid.band = f"Curves (crossing: {model.crossing})"
        nested, limit = [], most if lifts else least
        for index, name in enumerate(partition.endpoints):
            bounds = declared[: index + 1] if lifts else declared[index:]
            nested.append(grid.add(name, limit(*bounds) if len(bounds) > 1 else bounds[0]))
        overlap = as_formula(0)
        if len(declared) > 1:
            gaps = (inner - outer for inner, outer in pairwise(declared))
            overlap = highest(whole(grid.add("Crossed by", most(*gaps, 0))))
        grid.band = "Share of the cohort"
        shares = [nested[0], *(outer - inner for inner, outer in pairwise(nested)), 1 - nested[-1]]
        states = (*partition.states, partition.death)
        return Traced(
            {s: grid.add(s, share) for s, share in zip(states, shares, strict=True)}, {CROSSED: overlap}
        )
