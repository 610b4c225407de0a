"""The solvers of a comparison: read from the model, given from Python, or all that the inputs support."""

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import evolve

from solvers.methods.calibrated import OBSERVED, Calibrated
from solvers.methods.endpoint_solver import EndpointSolver
from solvers.methods.equivalent import Equivalent
from solvers.methods.markov import Markov
from solvers.methods.microsimulation import Microsimulation
from solvers.methods.partitioned import Partitioned
from solvers.protocol import Solver
from solvers.requirements import declares_any, has_probabilities, missing_endpoints, missing_transitions
from structures.core.converters import as_mapping, as_text, as_texts, build, described, one_of, tuple_of
from structures.core.errors import InputError, listed, quoted, require_known, under
from structures.core.quantities import probability
from structures.model.cycles import cycle_count
from structures.model.model import Model
from structures.model.parameter_checks import check_expressions
from structures.model.timeline import evidence_end
from structures.model.traversal import Keys, walk

METHODS: Mapping[str, Any] = {
    s.method: s for s in (Partitioned, Equivalent, Calibrated, Markov, Microsimulation)
}

ANCHORED = "anchored"
ANCHORED_DEFAULTS = (ANCHORED, "anchored shared", "anchored reset")
_MOST_CALIBRATED_STATES = 8

Choice = Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None


def declared_solvers(model: Model) -> dict[str, Solver]:
    """The model's own solvers, or else the default ones. None is yet asked whether it takes the model."""
    with model.origin.locating():
        return _built(model, model.solvers) if model.solvers else _built(model, _defaults(model))


def choose(model: Model, choice: Choice = None) -> dict[str, Solver]:
    """`choice` maps names to solvers, or lists the model's own by name. The list may hold such mappings."""
    if isinstance(choice, Mapping):
        solvers = _built(model, as_mapping(choice))
    else:
        solvers = declared_solvers(model) if choice is None else _listed(model, choice)
    if not solvers:
        raise InputError("There is no solver to run. Name at least one.", "solvers")
    with model.origin.locating():
        for name, solver in solvers.items():
            if refusal := solver.refusal(model):
                raise InputError(refusal, "solvers", name)
    return solvers


def _listed(model: Model, choice: Any) -> dict[str, Solver]:
    own, named = declared_solvers(model), list[tuple[str, Solver]]()
    for item in tuple_of(lambda item: item, choice):
        if isinstance(item, Solver):
            raise InputError('Give each solver a name, as in ["psm", {"mine": Calibrated()}].')
        if isinstance(item, Mapping):
            named += _built(model, as_mapping(item)).items()
        else:
            require_known(name := as_text(item), own, "solver")
            named.append((name, own[name]))
    return dict(zip(as_texts([name for name, _ in named]), (solver for _, solver in named), strict=True))


def options_of(solvers: Mapping[str, Solver]) -> list[tuple[Keys, object]]:
    """Every declared object inside the built-in solvers, for the parameters that they name."""
    return list(walk({n: s for n, s in solvers.items() if type(s) in METHODS.values()}, ("solvers",)))


def _built(model: Model, declared: Mapping[str, Any]) -> dict[str, Solver]:
    solvers = {}
    for name, value in declared.items():
        with under("solvers", name):
            solvers[name] = _solver(value)
        if (
            getattr(solvers[name], "death_share", None) == OBSERVED
            and OBSERVED in model.parameters
            and isinstance(value, Mapping)
        ):
            solvers[name] = _solver({**value, "death_share": probability(OBSERVED)})  # the parameter wins
    for name, solver in solvers.items():
        if isinstance(solver, EndpointSolver):
            with under("solvers", name, "source"):
                solvers[name] = evolve(solver, source=_source(model, solver, solvers))
    check_expressions(model, options_of(solvers))
    return solvers


def _solver(value: Any) -> Solver:
    if isinstance(value, type):
        raise InputError(f"This is a class. Make a solver from it: {value.__name__}().")
    if isinstance(value, Solver):
        return value
    if not isinstance(value, Mapping) or "method" not in value:
        raise InputError(
            f"Expected a solver, not {described(value)}. Write {{method: ...}} with {listed(METHODS, 'or')}, "
            "or give an object with the methods refusal and solve."
        )
    options = dict(value)
    with under("method"):
        method = one_of(options.pop("method"), *METHODS)
    if isinstance(options.get("source"), Mapping):
        options["source"] = _solver(options["source"])
    return build(METHODS[method], options)  # type: ignore[no-any-return]


def _source(model: Model, solver: EndpointSolver, solvers: Mapping[str, Solver]) -> Solver | None:
    """The solver whose trace gives the endpoint curves, for a model that declares none."""
    source = solver.source
    if isinstance(source, str):
        require_known(source, solvers, "solver")
        source = solvers[source]
    if isinstance(source, EndpointSolver):
        raise InputError(f"A source must be a transition model, not a {quoted(source.method)} one.")
    structure = model.structure
    if (
        source is None
        and not declares_any(model, structure.endpoints)
        and declares_any(model, structure.edges)
    ):
        return next((other for other in solvers.values() if isinstance(other, Markov)), Markov())
    return source  # type: ignore[no-any-return]


def _defaults(model: Model) -> dict[str, Solver]:
    """A set of curves that is begun but not complete is an error, never a reason to leave a solver out."""
    structure, solvers = model.structure, dict[str, Solver]()
    by_endpoints, by_transitions = (
        declares_any(model, structure.endpoints),
        declares_any(model, structure.edges),
    )
    begun = (by_endpoints and missing_endpoints(model)) or (by_transitions and missing_transitions(model))
    if begun or not (by_endpoints or by_transitions):
        raise InputError(
            begun or "There are no curves. Give one for each endpoint or transition.", "strategies"
        )
    if by_endpoints and not structure.obstacle:
        solvers |= {"psm": Partitioned(), "equivalent": Equivalent()}
    if by_endpoints and not (by_transitions and structure.obstacle) and not too_large_to_calibrate(model):
        first_exit = "fitted" if Calibrated().refusal(model) else "curve"
        solvers["calibrated"] = Calibrated(first_exit=first_exit)
        if any(map(structure.entries, structure.living)):
            solvers["calibrated reset"] = Calibrated(first_exit=first_exit, family="weibull", clock="reset")
    if by_transitions:
        solvers["forward"] = Markov()
        if _clock_matters(model) and not has_probabilities(model):
            solvers["reset"] = Markov(clock="reset")
        if not by_endpoints and not structure.obstacle:
            solvers["psm"] = Partitioned()
    return solvers | anchored_defaults(model)


def anchored_defaults(model: Model) -> dict[str, Calibrated]:
    """The three anchored structures, where there is a partition to anchor to and time left to extrapolate."""
    structure, end = model.structure, evidence_end(model)
    if structure.obstacle or len(structure.living) < 2 or too_large_to_calibrate(model):
        return {}
    if end is None or end >= cycle_count(model) * model.years(model.cycle) * (1 - 1e-9):
        return {}
    linked = model.evidence is not None and model.evidence.trial() is not None
    plain = Calibrated(first_death="hazard", anchor=True, death_share=OBSERVED if linked else None)
    later = [edge for state in structure.partition.states[1:] for edge in structure.exits(state)]
    solvers = plain, evolve(plain, shared=later), evolve(plain, family="weibull", clock="reset")
    return {} if plain.refusal(model) else dict(zip(ANCHORED_DEFAULTS, solvers, strict=True))


def too_large_to_calibrate(model: Model) -> bool:
    """Whether calibration would take minutes, so that a model which has a partition gets none by default."""
    return len(model.structure.living) > _MOST_CALIBRATED_STATES and not model.structure.obstacle


def _clock_matters(model: Model) -> bool:
    def is_constant(arm: str, edge: str) -> bool:
        curves = list(model.lineage(arm, edge))
        plain = all(not curve.changes_over_time and curve.cure is None for curve in curves)
        return (
            plain
            and not model.strategies[arm].wanes
            and all(curve.source in ("like", "exponential") for curve in curves)
        )

    return any(
        model.clock_of(arm, edge, "forward") != model.clock_of(arm, edge, "reset")
        and not is_constant(arm, edge)
        for arm in model.arms
        for edge in model.structure.transitions
    )
