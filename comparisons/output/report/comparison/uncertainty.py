"""The section on parameter and structural uncertainty."""

from collections.abc import Iterator
from functools import partial

from comparisons.analyses.psa import Psa
from comparisons.analyses.psa.sentences import headline
from comparisons.base_case.wording import money
from comparisons.output.report.blocks import Block, Heading, Picture, Section, Text
from comparisons.output.report.comparison import uncertainty_figures as figures
from comparisons.output.report.comparison import uncertainty_tables as tables
from comparisons.results.comparison import ComparisonResult

TITLE = "Uncertainty"


def section(comparison: ComparisonResult) -> Section | None:
    psa = comparison.psa
    if psa is None:
        return None
    if not psa.analyses.draws.sources:
        return Section(TITLE, [Text("Every draw is the base case.")], "The model has no uncertain parameter")
    method = (
        f"Every structure ran on the same {psa.draws:,} draw{'s' * (psa.draws > 1)}, with seed {psa.seed}. "
        "A number after ± is a Monte Carlo standard error. More draws would make it smaller."
    )
    method += f" Amounts in the tables are in {currency}." if (currency := comparison.model.currency) else ""
    if set(psa.analyses.weights.shares) - set(comparison.solved.counted):
        method += " Unlike the first page, the averages here include the structures that fit poorly."
    blocks = [*map(Text, psa.summary), Text(method, "note"), *_each_structure(psa), *_what_matters(psa)]
    return Section(TITLE, [*blocks, *_across_structures(psa)], headline(psa.analyses))


def _each_structure(psa: Psa) -> Iterator[Block]:
    analyses = psa.analyses
    yield from tables.counts(psa)
    yield tables.totals(psa)
    if not analyses.has_choice:
        return
    yield tables.decision(psa)
    yield tables.incremental(psa)
    at = money(analyses.solved.threshold, analyses.solved.model.currency)
    yield Picture(
        "psa_plane",
        f"The cost-effectiveness plane, against {analyses.solved.model.compared[0]}. It shows some of each "
        "structure's draws, their mean, and a 95% ellipse that takes them to be normal. Below the line, "
        f"the strategy is worth its cost at {at} per QALY.",
        partial(figures.plane, analyses),
    )
    yield Picture(
        "psa_acceptability",
        "The probability that each strategy has the highest net benefit, with a band of two Monte Carlo "
        "errors. The thick line is the frontier: the strategy with the highest mean net benefit. That may "
        "not be the most probable one.",
        partial(figures.acceptability, analyses),
    )
    yield tables.acceptability(psa)


def _what_matters(psa: Psa) -> Iterator[Block]:
    analyses = psa.analyses
    yield Heading("Which parameters matter")
    if analyses.has_choice and not any(c.evpi.value for own in analyses.acceptability.values() for c in own):
        yield Text("The same strategy is best in every draw, so knowing more would be worth nothing.")
    elif analyses.has_choice:
        yield Picture(
            "psa_information",
            "The value for one patient of knowing every parameter (EVPI), or just one (EVPPI, at the "
            "model's threshold). Bars are two Monte Carlo errors. Only the largest EVPPIs are shown. They "
            "do not add up to the EVPI.",
            partial(figures.information, analyses),
        )
        yield tables.evppi(psa)
    if any(own.swings[analyses.contender] for own in analyses.tornadoes.values()):
        measure = "Incremental net benefit" if analyses.has_choice else "Net benefit"
        yield Picture(
            "psa_tornado",
            f"{measure} of {analyses.contender}, with one parameter at a time at its 95% limits. The largest "
            "effects are shown. Parameters that are drawn together move together.",
            partial(figures.tornado, analyses),
        )
    yield tables.tornado(psa)


def _across_structures(psa: Psa) -> Iterator[Block]:
    analyses = psa.analyses
    yield Heading("Structure against parameters")
    if analyses.across is None or analyses.rivals is None:
        several = len(analyses.weights.shares) > 1
        why = "No draw was kept by every structure" if several else "Only one structure follows the draws"
        yield Text(f"{why}, so structure cannot be weighed against parameters.")
    if analyses.across is None:
        return
    yield tables.divergence(psa, analyses.across)
    if analyses.rivals is None:
        return
    if analyses.across.parting:
        yield Picture(
            "psa_gaps",
            f"The gap from {analyses.solved.called(analyses.across.reference)} in each draw: the middle 95% "
            "(thin), the middle half (thick) and the mean. A gap that keeps one sign is a systematic "
            "effect of structure.",
            partial(figures.gaps, analyses),
        )
    yield tables.variance(psa, analyses.rivals)
    if analyses.has_choice:
        yield tables.structures(psa, analyses.rivals)
    yield tables.averaged(psa, analyses.rivals)
    if analyses.has_choice:
        yield tables.averaged_acceptability(psa)
