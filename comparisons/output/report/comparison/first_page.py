"""The first page, which stands alone: the answer, one table, the reasons, and two figures.

The terminal prints the same blocks, without the figures.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from attrs import evolve

from comparisons.analyses.psa.results import PsaResults
from comparisons.base_case.decisions import Standing
from comparisons.base_case.rivals import between, closest_pair, leading
from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.wording import capitalised, fixed, icer_text, money, percent
from comparisons.output.report.blocks import Block, Bullets, Heading, Picture, ReportTable, Section, Text
from comparisons.results.comparison import ComparisonResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ITEMS = 3


def section(comparison: ComparisonResult) -> Section:
    solved, (answer, *rest) = comparison.solved, summary(comparison)
    return Section("Answer", [answer, Text(_introduction(solved), "note"), *rest, *_pictures(comparison)])


def summary(comparison: ComparisonResult) -> list[Block]:
    solved, verdict, psa = comparison.solved, comparison.verdict, comparison.psa
    blocks: list[Block] = [Text(verdict.headline, "lead"), _structures(solved)]
    if len(solved.model.compared) > 2:
        blocks.append(_fully_incremental(solved))
    if psa and psa.analyses.draws.sources:
        blocks.append(_over_draws(psa.analyses))
    for heading, items in (("Main findings", verdict.details), ("What to check next", verdict.next_steps)):
        blocks += [Heading(heading), Bullets(items[:MOST_ITEMS])] if items else []
    return blocks


def for_the_terminal(comparison: ComparisonResult) -> list[Block]:
    """The same in narrower tables. The reasons why structures do not count go under the first one."""
    solved, blocks = comparison.solved, list[Block]()
    for block in summary(comparison):
        if not isinstance(block, ReportTable):
            blocks.append(block)
            continue
        headers = [
            header.replace("Incremental ", "Incr.\n").replace("Net ", "Net\n") for header in block.headers
        ]
        blocks.append(evolve(block, headers=headers))
        if block.name == "structures":
            rows = [[*row[:-1], row[-1].partition(":")[0]] for row in block.rows]
            reasons = {solved.called(name): solved.why_not_counted(name) for name in solved.runs}
            blocks[-1] = evolve(block, headers=headers, rows=rows)
            blocks += [
                Text(f"{capitalised(name)} does not count: it {why}.") for name, why in reasons.items() if why
            ]
    return blocks


def _introduction(solved: Solved) -> str:
    kinds = solved.traits.values()
    sentences = [
        ("A model's structure is how it turns the evidence into a forecast.", True),
        ("Each structure below uses the same inputs.", len(kinds) > 1),
        (
            "A partitioned survival model (PSM) extends each survival curve on its own.",
            any(own.flows == "split" for own in kinds),
        ),
        (
            "A Markov model moves patients from state to state.",
            any(own.flows == "hazards" or own.multiplies for own in kinds),
        ),
        ("A calibrated one is fitted to the survival curves.", any(own.calibrates for own in kinds)),
        (
            "An anchored model is the PSM until follow-up ends, and a Markov model after that.",
            any(own.anchored for own in kinds),
        ),
    ]
    return " ".join(sentence for sentence, applies in sentences if applies)


def _structures(solved: Solved) -> ReportTable:
    model, currency = solved.model, solved.model.currency
    if several := len(model.compared) > 1:
        new, old = closest_pair(solved)
        headers = ["Incremental cost", "Incremental QALYs", "ICER", "Net benefit", "Choice"]
        caption = (
            f"{new} against {old}{', the closest choice' * (len(model.compared) > 2)}. A net benefit above "
            f"zero favours {new}, at {money(solved.threshold, currency)} per QALY."
        )
    else:
        headers, caption = ["Cost", "QALYs", "Life-years"], f"The results for {model.compared[0]}."

    def cells(run: SolverRun) -> list[str]:
        if not several:
            totals = run.decision.totals[model.compared[0]]
            return [money(totals.cost, currency), fixed(totals.qalys), fixed(totals.life_years)]
        step = between(run, new, old)
        noise = f" ± {money(run.errors[new]['nmb'])}" if run.errors and old == model.compared[0] else ""
        amounts = [money(step.cost, currency), fixed(step.qalys), icer_text(step, currency)]
        return [*amounts, money(step.nmb, currency) + noise, run.decision.best]

    reasons = {name: solved.why_not_counted(name) for name in solved.runs}
    rows = [
        [
            solved.titles[name],
            *cells(run),
            f"No: {why.removeprefix('is ')}" if (why := reasons[name]) else "Yes",
        ]
        for name, run in solved.runs.items()
    ]
    caption += " After ± stands a simulation's standard error." * any("±" in row[-3] for row in rows)
    muted = [index for index, reason in enumerate(reasons.values()) if reason]
    headers = ["Structure", *headers, "Counts"]
    return ReportTable("structures", caption, headers, rows, remarks=1 + several, muted=muted, reflows=True)


def _fully_incremental(solved: Solved) -> ReportTable:
    name, currency = leading(solved), solved.model.currency
    run, rows = solved.runs[name], []
    for strategy, standing in run.decision.frontier.items():
        totals, step = run.decision.totals[strategy], ["", "", ""]
        if standing.icer is not None and standing.against:
            gain = between(run, strategy, standing.against)
            step = [money(gain.cost, currency), fixed(gain.qalys), money(standing.icer, currency)]
        status = "Chosen" if strategy == run.decision.best else _status(standing)
        rows.append([strategy, money(totals.cost, currency), fixed(totals.qalys), *step, status])
    caption = (
        f"Every strategy in order of cost, under {solved.called(name)}. Each step is from the strategy "
        "before it on the frontier."
    )
    headers = ["Strategy", "Cost", "QALYs", "Incremental cost", "Incremental QALYs", "ICER", "Status"]
    muted = [i for i, own in enumerate(run.decision.frontier.values()) if own.status != "on the frontier"]
    return ReportTable("fully_incremental", caption, headers, rows, remarks=1, muted=muted, reflows=True)


def _status(standing: Standing) -> str:
    named = {
        "dominated": f"Dominated by {standing.against}",
        "same as another": f"Same as {standing.against}",
    }
    return named.get(standing.status, standing.status.capitalize())


def _over_draws(draws: PsaResults) -> ReportTable:
    solved, currency = draws.solved, draws.solved.model.currency
    sample = draws.pooled or draws.samples[leading(solved)]
    several = len(sample.weights) > 1
    source = "pooled over the structures that count" if several else f"under {solved.called(leading(solved))}"
    caption = f"Uncertainty in {sample.count:,} draws of the parameters, {source}."
    if not draws.has_choice:
        own = sample.spreads[sample.strategies[0]]
        measures = (("Cost", own["cost"], partial(money, currency=currency)), ("QALYs", own["qalys"], fixed))
        rows = [[name, write(s.mean), f"{write(s.lower)} to {write(s.upper)}"] for name, s, write in measures]
        return ReportTable("pooled", caption, ["Measure", "Mean", "95% interval"], rows, reflows=True)
    rows = []
    for strategy, chance in sample.choice.probability_best.items():
        benefit = ["", ""]
        if strategy in sample.increments:
            nmb = sample.increments[strategy]["nmb"]
            benefit = [
                money(nmb.mean, currency),
                f"{money(nmb.lower, currency)} to {money(nmb.upper, currency)}",
            ]
        rows.append([strategy, *benefit, percent(chance.value)])
    caption += f" Net benefit is against {sample.strategies[0]}."
    headers = ["Strategy", "Mean net benefit", "95% interval", "Chance of being best"]
    return ReportTable("pooled", caption, headers, rows, reflows=True)


def _pictures(comparison: ComparisonResult) -> Iterator[Picture]:
    solved, several = comparison.solved, len(comparison.model.compared) > 1
    strategies = closest_pair(solved)[::-1] if several else solved.model.compared
    caption = "Overall survival under each structure"
    caption += ", for the two closest strategies." if len(solved.model.compared) > 2 else "."
    caption += " A structure that restates another is not drawn." * bool(solved.identities)
    yield Picture("overall_survival", caption, partial(_draw, "survival", solved, strategies), reflows=True)
    if several:
        caption = (
            "The cost-effectiveness plane. Below the threshold line, the extra QALYs are worth their cost."
        )
        caption += " A hollow mark does not count." * (len(solved.counted) < len(solved.structures))
        draws = comparison.psa.analyses if comparison.psa else None
        plane = partial(_draw, "plane", solved, closest_pair(solved), leading(solved), draws)
        yield Picture("plane", caption, plane, reflows=True)


def _draw(name: str, *arguments: object) -> "Figure":
    """matplotlib is imported only now, so that the terminal's summary stays quick."""
    from comparisons.output.report.comparison import first_page_figures

    figure: Figure = getattr(first_page_figures, name)(*arguments)
    return figure
