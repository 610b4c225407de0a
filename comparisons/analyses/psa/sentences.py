"""What the draws add to the verdict."""

from collections.abc import Iterator

from comparisons.analyses.psa.model_averaging import ModelAveraging
from comparisons.analyses.psa.results import PsaResults
from comparisons.base_case.wording import money, percent, span
from structures.core.errors import listed

_MANY_SET_ASIDE = 0.05
WEIGHTED = {"given": "the given weights", "aic": "AIC weights", "equal": "equal weights"}


def summary(analyses: PsaResults) -> Iterator[str]:
    if not analyses.draws.sources:
        return
    yield _chances(analyses) if analyses.has_choice else _without_a_choice(analyses)
    if analyses.rivals and (sentence := _parts(analyses, analyses.rivals)):
        yield sentence


def next_steps(analyses: PsaResults) -> Iterator[str]:
    solved, enough = analyses.solved, (1 - _MANY_SET_ASIDE) * analyses.draws.count
    if thinned := [name for name, own in analyses.samples.items() if own.count < enough]:
        yield (
            f"Find out why over {_MANY_SET_ASIDE:.0%} of the draws were set aside under {listed(thinned)}, "
            "before relying on the rest."
        )
    if moved := [n for n, own in analyses.samples.items() if own.choice.best != solved.runs[n].decision.best]:
        yield (
            f"Under {listed(moved)}, the mean over the draws favours another strategy than the base case "
            "does. Decide on the mean, once its Monte Carlo error is small enough."
        )
    values = analyses.evppi[solved.reference]
    if clear := [name for name, own in values.items() if own.value > 2 * own.se]:
        top = max(clear, key=lambda name: values[name].value)
        yield (
            f"Check the evidence for {top}: under {solved.reference}, knowing it is worth "
            f"{money(values[top].value, solved.model.currency)} a patient, the most of any parameter."
        )


def _chances(analyses: PsaResults) -> str:
    names = list(analyses.weights.shares) or list(analyses.samples)
    choices = [analyses.samples[name].choice for name in names]
    best = analyses.rivals.averaged.choice.best if analyses.rivals else choices[0].best
    chances = span([percent(p) for p in sorted(choice.probability_best[best].value for choice in choices)])
    sentence = f"{best} has the highest net benefit in {chances} of {analyses.draws.count:,} draws"
    if any(analyses.samples[name].count < analyses.draws.count for name in names):
        sentence = f"{best} has the highest net benefit in {chances} of the draws that were kept"
    if analyses.rivals:
        sentence += ", depending on the structure" * (" to " in chances)
        differ = percent(analyses.rivals.decisions_differ.value)
        return f"{sentence}; the structures choose differently in {differ}."
    evpi = money(choices[0].evpi.value, analyses.solved.model.currency)
    return f"{sentence}, and the EVPI is {evpi} a patient."


def _without_a_choice(analyses: PsaResults) -> str:
    name, sample = next(iter(analyses.samples.items()))
    qalys = sample.spreads[sample.strategies[0]]["qalys"]
    return (
        f"Under {name}, 95% of {sample.count:,} draws give from {qalys.lower:.3f} to {qalys.upper:.3f} QALYs."
    )


def _parts(analyses: PsaResults, across: ModelAveraging) -> str:
    model, increments = analyses.solved.model, across.averaged.increments
    strategy = analyses.contender
    parts = across.variance[strategy]
    if not parts["total"].value:
        return ""
    measure = "incremental net benefit" if increments else "net benefit"
    sentence = (
        f"With {WEIGHTED[across.weights.basis]}, parameters account for {percent(parts['parameters'].value)} "
        f"of the variance of {measure}{f' for {strategy}' * (len(increments) > 1)}, structure for "
        f"{percent(parts['structure'].value)} and their interaction for {percent(parts['interaction'].value)}"
    )
    if not increments:
        return f"{sentence}."
    structure, parameters = (
        money(own.value, model.currency) for own in (across.value_of_structure, across.value_of_parameters)
    )
    return (
        f"{sentence}; knowing the right structure is worth {structure} a patient, and knowing the "
        f"parameters {parameters}."
    )
