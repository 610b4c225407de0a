"""Numbers and solvers put into words, in the same way in the terminal and in every report."""

import math
from collections.abc import Iterable

from comparisons.base_case.decisions import Increment
from comparisons.base_case.solving import Solved
from solvers.methods.calibrated import Calibrated
from solvers.methods.endpoint_solver import EndpointSolver
from solvers.methods.markov import Markov
from solvers.methods.microsimulation import Microsimulation
from solvers.methods.partitioned import Partitioned
from structures.core.errors import listed


def money(amount: float, currency: str = "", *, signed: bool = False) -> str:
    """Whole units with thousands separators; small amounts keep two decimals."""
    digits = f"{abs(amount):,.{2 if 0.005 <= abs(amount) < 10 else 0}f}"
    sign = "" if digits == "0" else "-" if amount < 0 else "+" if signed else ""
    return f"{sign}{currency}{' ' if currency[-1:].isalpha() else ''}{digits}"


def fixed(number: float | None, places: int = 3, *, signed: bool = False) -> str:
    """A number with no minus sign on zero, and nothing at all for a missing one."""
    if number is None or math.isnan(number):
        return ""
    return f"{number:{'+' if signed and round(number, places) else ''}z,.{places}f}"


def icer_text(increment: Increment, currency: str = "") -> str:
    if increment.icer is None:
        return increment.reading
    saved = " saved per QALY lost" if increment.reading == "south-west" else ""
    return money(increment.icer, currency) + saved


def describe_solver(solved: Solved, name: str) -> str:
    """What a solver assumes, in one sentence."""
    solver = solved.runs[name].solver
    if isinstance(solver, EndpointSolver):
        return _describe_endpoint_solver(solved, solver)
    if isinstance(solver, Calibrated):
        return _describe_calibrated(solver)
    if isinstance(solver, Markov):
        return f"A {_kind(solver.clock)} from the transition curves."
    if isinstance(solver, Microsimulation):
        return f"Simulation of {solver.patients:,} patients on the {solver.clock} clock (seed {solver.seed})."
    return str(getattr(solver, "description", None) or f"A solver of your own ({type(solver).__name__}).")


def _kind(clock: str) -> str:
    return "semi-Markov model (reset clock)" if clock == "reset" else "Markov model (forward clock)"


def _describe_endpoint_solver(solved: Solved, solver: EndpointSolver) -> str:
    curves = "the endpoint curves"
    if solver.source:
        named = [name for name, other in solved.solvers.items() if other == solver.source]
        unnamed = f"the {_kind(getattr(solver.source, 'clock', 'forward'))}"
        curves += f" that {named[0] if named else unnamed} implies"
    splits = listed(dict.fromkeys(str(solver.split_for(solved.model, arm)) for arm in solved.model.arms))
    if isinstance(solver, Partitioned):
        return f"Partitioned survival model, read off {curves}. Its flows assume {splits}."
    return f"The Markov model that reproduces {curves} exactly, with {splits}."


def _describe_calibrated(solver: Calibrated) -> str:
    parts = [f"{solver.family} hazards"]
    if solver.first_exit == "fitted":
        parts.append("a fitted first exit")
    parts.append(
        "a fitted death share" if solver.death_share is None else f"a death share of {solver.death_share}"
    )
    if solver.shared:
        parts.append(f"one hazard for {listed(solver.shared)} in every strategy")
    return f"A {_kind(solver.clock)} calibrated to the endpoint curves, with {listed(parts)}."


def percent(share: float) -> str:
    """To one decimal, and never 0% or 100% for what is only near it."""
    if math.isnan(share):
        return ""
    if 1e-12 < min(share, 1 - share) < 0.0005:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:z.1%}"


def span(ordered: Iterable[str]) -> str:
    """From the first to the last, or just one where they read the same."""
    texts = list(ordered)
    return texts[0] if texts[0] == texts[-1] else f"{texts[0]} to {texts[-1]}"


def in_currency(label: str, currency: str) -> str:
    """The label of an axis of money."""
    return f"{label} ({currency})" if currency else label
