"""The scenarios and the grid in words."""

from collections.abc import Iterator, Sequence

from comparisons.analyses.scenarios.cells import ScenarioResult
from comparisons.base_case.wording import money
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.grid import DECLARED, NEVER


def is_base(cell: ScenarioResult) -> bool:
    return cell.labels.get("family") == cell.labels.get("waning") == DECLARED


def assumptions(cell: ScenarioResult) -> str:
    """Such as 'psm with lognormal curves and waning at 10 years'."""
    family, waning = cell.labels["family"], cell.labels["waning"]
    parts = [f"{family} curves"] * (family != DECLARED)
    if waning != DECLARED:
        parts.append("no waning" if waning == NEVER else f"waning {'from ' * (' to ' in waning)}{waning}")
    return f"{cell.solver} with {listed(parts)}" if parts else f"{cell.solver} as declared"


def named_sentence(cells: Sequence[ScenarioResult], currency: str) -> Iterator[str]:
    """`cells` are in order of effect."""
    solved = [cell for cell in cells if cell.decision]
    by_name: dict[str, list[ScenarioResult]] = {}
    for cell in solved:
        by_name.setdefault(cell.labels["scenario"], []).append(cell)
    changes = [
        f"{quoted(name)} (under {'every solver' if len(which) == len(own) > 1 else listed(which, most=3)})"
        for name, own in by_name.items()
        if (which := [cell.solver for cell in own if cell.changes_decision])
    ]
    if changes:
        count = (
            f"{len(changes)} of {len(by_name)} named scenarios" if len(by_name) > 1 else "the named scenario"
        )
        yield f"The decision changes in {count}: {listed(changes, most=3)}."
    elif solved and (moved := solved[0].nmb_change):
        top, has_choice = solved[0], len(solved[0].base.totals) > 1
        strategy = max(moved, key=lambda s: abs(moved[s]))
        kind = "named scenario" + " with a result" * (len(solved) < len(cells))
        opening = f"No {kind} changes the decision; the" if has_choice else "Among the named scenarios, the"
        yield (
            f"{opening} largest effect is that of {quoted(top.labels['scenario'])}, which moves the "
            f"{'incremental ' * has_choice}net benefit of {strategy} by "
            f"{money(moved[strategy], currency, signed=True)} under {top.solver}."
        )


def grid_sentence(cells: Sequence[ScenarioResult]) -> Iterator[str]:
    """Cells that fit poorly are counted apart, so that they do not pass for plausible."""
    solved = [cell for cell in cells if cell.decision]
    if all(map(is_base, solved)):
        return
    reference, fitting = solved[0].reference, [cell for cell in solved if not cell.poor_fit]
    opening = f"Of {len(solved)} combinations of structure, survival family and waning"
    opening += f" that have a result ({len(cells) - len(solved)} more have none)" * (len(solved) < len(cells))
    if len(reference.totals) == 1:
        years = [t.life_years for cell in fitting if cell.decision for t in cell.decision.totals.values()]
        span = f", with life-years from {min(years):.3f} to {max(years):.3f}" if years else ""
        yield f"{opening}, {len(fitting) or 'none'} fit{'s' * (len(fitting) < 2)} acceptably{span}."
        return
    against = [cell for cell in solved if cell.decision and cell.decision.best != reference.best]
    plausible = [cell for cell in against if not cell.poor_fit]
    if not against:
        yield f"{opening}, all choose {reference.best}."
        return
    count = f"{len(against)} do{'es' * (len(against) == 1)} not choose {reference.best}"
    if not plausible:
        yield f"{opening}, {count}, but {'it fits' if len(against) == 1 else 'each of them fits'} poorly."
        return
    simplest = min(
        plausible, key=lambda cell: (sum(v != DECLARED for v in cell.labels.values()), cell.misfit or 0)
    )
    yield (
        f"{opening}, {count}; {len(plausible)} of those fit{'s' * (len(plausible) == 1)} acceptably, such as "
        f"{assumptions(simplest)}."
    )


def named_findings(cells: Sequence[ScenarioResult]) -> Iterator[Finding]:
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
