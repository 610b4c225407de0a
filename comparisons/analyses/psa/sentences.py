"""What the draws add to the verdict."""

from collections.abc import Iterator

from comparisons.analyses.phrases import under
from comparisons.analyses.psa.model_averaging import ModelAveraging
from comparisons.analyses.psa.results import PsaResults
from comparisons.base_case.wording import money, percent, span
from structures.core.errors import quoted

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
            f"Find out why over {_MANY_SET_ASIDE:.0%} of the draws were set aside under "
            f"{under(solved, thinned)}."
        )
    if moved := [n for n, own in analyses.samples.items() if own.choice.best != solved.runs[n].decision.best]:
        yield (
            f"Decide on the mean of the draws, once there are enough of them. Under {under(solved, moved)}, "
            "the mean and the base case favour different strategies."
        )
    values = analyses.evppi[solved.reference]
    if clear := [name for name, own in values.items() if own.value > 2 * own.se]:
        top = max(clear, key=lambda name: values[name].value)
        yield (
            f"Check the evidence for {quoted(top)}, the parameter that matters most. Under "
            f"{solved.called(solved.reference)}, knowing it exactly is worth "
            f"{money(values[top].value, solved.model.currency)} a patient."
        )


def headline(analyses: PsaResults) -> str:
    if not analyses.has_choice:
        return _without_a_choice(analyses).removesuffix(".")
    sample = analyses.pooled or analyses.samples[analyses.solved.reference]
    choice = sample.choice
    return f"{choice.best} is best in {percent(choice.probability_best[choice.best].value)} of the draws"


def _chances(analyses: PsaResults) -> str:
    names = analyses.solved.counted or list(analyses.weights.shares or analyses.samples)
    choices = [analyses.samples[name].choice for name in names]
    best = analyses.pooled.choice.best if analyses.pooled else choices[0].best
    chances = span([percent(p) for p in sorted(choice.probability_best[best].value for choice in choices)])
    thinned = any(analyses.samples[name].count < analyses.draws.count for name in names)
    draws = "the draws that were kept" if thinned else f"{analyses.draws.count:,} draws"
    sentence = f"{best} has the highest net benefit in {chances} of {draws}"
    if analyses.rivals and len(names) > 1:
        sentence += ", depending on the structure" * (" to " in chances)
        if set(names) != set(analyses.weights.shares):
            return f"{sentence}."
        differ = percent(analyses.rivals.decisions_differ.value)
        return f"{sentence}. The structures choose differently in {differ} of the draws."
    evpi = money(choices[0].evpi.value, analyses.solved.model.currency)
    return f"{sentence}. Perfect information (the EVPI) is worth {evpi} a patient."


def _without_a_choice(analyses: PsaResults) -> str:
    name, sample = next(iter(analyses.samples.items()))
    qalys = sample.spreads[sample.strategies[0]]["qalys"]
    return (
        f"95% of {sample.count:,} draws give from {qalys.lower:.3f} to {qalys.upper:.3f} QALYs under "
        f"{analyses.solved.called(name)}."
    )


def _parts(analyses: PsaResults, across: ModelAveraging) -> str:
    model, increments, strategy = analyses.solved.model, across.averaged.increments, analyses.contender
    parts = {name: own.value for name, own in across.variance[strategy].items()}
    if not parts["total"]:
        return ""
    sentence = (
        f"Parameters explain {percent(parts['parameters'])} of the variance in "
        f"{f'the net benefit of {strategy}' if len(increments) > 1 else 'net benefit'}, with "
        f"{WEIGHTED[across.weights.basis]} for the structures. Structure explains "
        f"{percent(parts['structure'])}, and their interaction {percent(parts['interaction'])}."
    )
    if not increments:
        return sentence
    structure, parameters = (
        money(own.value, model.currency) for own in (across.value_of_structure, across.value_of_parameters)
    )
    return (
        f"{sentence} Knowing the right structure is worth {structure} a patient, and knowing the parameters "
        f"{parameters}."
    )
