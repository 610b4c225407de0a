"""The scenarios and the grid in words."""

from collections.abc import Iterator, Sequence

from comparisons.analyses.scenarios.cells import ScenarioResult
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import money
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.grid import DECLARED, NEVER


def is_base(cell: ScenarioResult) -> bool:
    return cell.labels.get("family") == cell.labels.get("waning") == DECLARED


def assumptions(cell: ScenarioResult, solved: Solved) -> str:
    """Such as 'the PSM, with lognormal curves and waning at 10 years'."""
    family, waning = cell.labels["family"], cell.labels["waning"]
    parts = [f"{family} curves"] * (family != DECLARED)
    if waning != DECLARED:
        parts.append("no waning" if waning == NEVER else f"waning {'from ' * (' to ' in waning)}{waning}")
    return solved.called(cell.solver) + f", under {listed(parts)}" * bool(parts)


def named_sentence(cells: Sequence[ScenarioResult], solved: Solved) -> Iterator[str]:
    """`cells` are in order of effect."""
    with_result = [cell for cell in cells if cell.decision and not cell.cycle_changed]
    names = dict.fromkeys(cell.labels["scenario"] for cell in with_result)
    if changing := dict.fromkeys(
        quoted(cell.labels["scenario"]) for cell in with_result if cell.changes_decision
    ):
        count = f"{len(changing)} of {len(names)} named scenarios" if len(names) > 1 else "the named scenario"
        own = [cell for cell in with_result if quoted(cell.labels["scenario"]) in changing]
        some = "" if all(cell.changes_decision for cell in own) else " It does so only under some structures."
        yield f"The decision changes in {count}: {listed(changing, most=3)}.{some}"
    elif with_result and (moved := with_result[0].nmb_change):
        top, has_choice = with_result[0], len(with_result[0].base.totals) > 1
        strategy = max(moved, key=lambda s: abs(moved[s]))
        kind = "other " * any(cell.cycle_changed for cell in cells) + "named scenario"
        kind += " with a result" * (not all(cell.decision for cell in cells))
        yield (
            f"No {kind} changes the decision. "
            * has_choice
            + f"The scenario {quoted(top.labels['scenario'])} has the largest effect. It moves the "
            f"{'incremental ' * has_choice}net benefit of {strategy} by "
            f"{money(moved[strategy], solved.model.currency, signed=True)} under {solved.called(top.solver)}."
        )


def grid_sentence(cells: Sequence[ScenarioResult], solved: Solved) -> Iterator[str]:
    """Only combinations that fit count, and each is held against its own structure's base case."""
    varied = [cell for cell in cells if cell.decision and not is_base(cell)]
    fitting = [cell for cell in varied if not cell.poor_fit]
    if not varied:
        return
    if not fitting:
        yield "No other survival family or waning that was tried fits the evidence."
    elif len(fitting[0].base.totals) == 1:
        years = [t.life_years for cell in fitting if cell.decision for t in cell.decision.totals.values()]
        yield (
            f"Other survival families that fit the evidence give from {min(years):.3f} to {max(years):.3f} "
            "life-years."
        )
    elif changing := [cell for cell in fitting if cell.changes_decision]:
        simplest = min(changing, key=lambda c: (sum(v != DECLARED for v in c.labels.values()), c.misfit or 0))
        assert simplest.decision
        yield (
            f"Another survival family or waning changes the decision in {len(changing)} of the "
            f"{len(fitting)} combinations that fit the evidence. For example, {simplest.decision.best} is "
            f"chosen by {assumptions(simplest, solved)}."
        )
    else:
        untried = {c.solver for c in cells} - {c.solver for c in varied}
        called = listed(solved.called(name) for name in solved.counted if name in untried)
        yield (
            f"No other survival family or waning changes the decision, in {len(fitting)} combinations that "
            "fit the evidence." + f" But none was tried for {called}." * bool(called)
        )


def named_findings(cells: Sequence[ScenarioResult]) -> Iterator[Finding]:
    yield from dict.fromkeys(cell.cycle_changed for cell in cells if cell.cycle_changed)
    unsolved: dict[tuple[str, str], list[str]] = {}
    for cell in cells:
        if cell.problem:
            unsolved.setdefault((cell.labels["scenario"], cell.problem), []).append(cell.solver)
    for (name, problem), solvers in unsolved.items():
        message = f"The scenario {quoted(name)} has no result for {listed(solvers)}. {problem}"
        yield Finding("scenario_unsolved", message)
    for name in dict.fromkeys(cell.labels["scenario"] for cell in cells):
        own = [cell for cell in cells if cell.labels["scenario"] == name]
        if all(
            c.decision and (c.decision.totals, c.decision.threshold) == (c.base.totals, c.base.threshold)
            for c in own
        ):
            yield Finding(
                "scenario_without_effect", f"The scenario {quoted(name)} changes no result. Check its keys."
            )


def grid_gaps(cells: Sequence[ScenarioResult]) -> list[str]:
    """A sentence for each reason that leaves cells with no result."""
    groups: dict[str, list[ScenarioResult]] = {}
    for cell in cells:
        if cell.problem:
            groups.setdefault(cell.problem, []).append(cell)
    sentences = []
    for problem, own in groups.items():
        solvers, families = (
            dict.fromkeys(c.solver for c in own),
            dict.fromkeys(c.labels["family"] for c in own),
        )
        which = listed(solvers) + f" with {listed(families, 'or')} curves" * (len(families) <= 3)
        sentences.append(
            f"The grid has no result for {len(own)} of its combinations, under {which}. {problem}"
        )
    return sentences
