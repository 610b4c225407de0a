"""What a user must be told about the draws."""

import math
from collections.abc import Iterator

import numpy as np

from comparisons.analyses.psa.as_json import counts
from comparisons.analyses.psa.estimates import mean_of
from comparisons.analyses.psa.evaluating import DrawResults
from comparisons.analyses.psa.results import PsaResults
from comparisons.analyses.psa.sample import ROUNDING, PsaSample
from comparisons.base_case.findings import MANY_ALIVE
from comparisons.base_case.merging import by_cause
from structures.core.arrays import Z_95
from structures.core.errors import listed
from structures.core.findings import NOTE, Finding
from structures.model.cycles import cycle_count

_NOTICEABLY_ALIVE = 1e-4
_FEW_DRAWS = 100


def cautions(analyses: PsaResults) -> Iterator[Finding]:
    yield from analyses.draws.findings
    yield from _about_the_run(analyses)
    found = {n: [*_about_counts(analyses, n), *_about_estimates(analyses, n)] for n in analyses.results}
    yield from by_cause(analyses.solved, found)
    yield from _outliving(analyses)
    yield from _about_comparison(analyses)


def reasons(results: DrawResults) -> str:
    return "; ".join(f"in {count:,}, {reason}" for reason, count in counts(results.set_aside).items())


def _of(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} draws ({100 * part / whole:.3g}%)"


def _about_the_run(analyses: PsaResults) -> Iterator[Finding]:
    draws, data = analyses.draws, analyses.solved.model.data
    if not draws.sources:
        yield Finding(
            "nothing_uncertain",
            "The model has no uncertain parameter, so every draw is the base case. The intervals mean "
            "nothing until you give parameters a distribution.",
        )
    elif draws.count < _FEW_DRAWS:
        yield Finding(
            "few_draws",
            f"Intervals and probabilities are unreliable with only {draws.count} "
            f"draw{'s' * (draws.count > 1)}. Use 1,000 or more.",
        )
    fitted = any(name not in draws.model.parameters for name in draws.parameters)
    several = len(draws.model.structure.living) > 1
    if fitted and several and data and not (data.linked and data.uncertainty == "bootstrap"):
        remedy = (
            "To keep them correlated, set uncertainty: bootstrap under data."
            if data.linked
            else "Separate curves do not show how they are correlated."
        )
        message = (
            f"The fitted curves are drawn independently, although they come from the same patients. {remedy}"
        )
        yield Finding("fits_independent", message)


def _about_counts(analyses: PsaResults, solver: str) -> Iterator[Finding]:
    results, total = analyses.results[solver], analyses.draws.count
    if lost := total - analyses.samples[solver].count:
        yield Finding(
            "draws_set_aside",
            f"{_of(lost, total)} were set aside and not drawn again: {reasons(results)}. The results use the "
            "other draws, which do not follow the declared distributions exactly.",
        )
    for code, count in counts(results.flagged).items():
        if code == "curves_cross":
            rule = analyses.solved.model.crossing
            message = (
                f"The curves cross in {_of(count, total)}. Those draws are kept, and corrected by the rule "
                f"{rule}."
            )
            yield Finding("curves_cross_in_draws", message)
        else:
            yield Finding("draws_flagged", f"{_of(count, total)} raise the warning {code}. They are kept.")
    if unsolved := analyses.tornadoes[solver].unsolved:
        message = (
            f"The model cannot be solved at a 95% limit of {listed(unsolved)}. The tornado lacks that end."
        )
        yield Finding("tornado_incomplete", message)


def _about_estimates(analyses: PsaResults, solver: str) -> Iterator[Finding]:
    if solver not in analyses.with_drawn_traces:
        yield Finding(
            "fixed_trace",
            "The trace is the same in every draw, and only costs and utilities vary. So its intervals are "
            "too narrow. It is left out of the comparisons between structures.",
        )
    if analyses.solved.traits[solver].patients:
        yield Finding(
            "simulation_error",
            "Every draw simulates the same patients. So more draws do not reduce the simulation's own error, "
            "and their Monte Carlo errors leave it out. The base case shows its size.",
        )
    if lacking := [name for name, own in analyses.evppi[solver].items() if math.isnan(own.value)]:
        yield Finding("evppi_not_estimated", f"There are too few draws for the EVPPI of {listed(lacking)}.")
    if close := _too_close(analyses.samples[solver]):
        yield Finding(
            "choice_within_error",
            f"The lead of {analyses.samples[solver].choice.best} over {listed(close)} in mean net benefit is "
            "too small to tell from Monte Carlo error. Use more draws.",
        )


def _too_close(sample: PsaSample) -> list[str]:
    benefits = dict(zip(sample.strategies, sample.benefits(sample.threshold)[0], strict=True))
    leads = {name: mean_of(benefits[sample.choice.best] - own) for name, own in benefits.items()}
    rounding = ROUNDING * np.abs(benefits[sample.choice.best]).max()
    return [name for name, lead in leads.items() if max(lead.value, rounding) < Z_95 * lead.se]


def _outliving(analyses: PsaResults) -> Iterator[Finding]:
    model, timeline = analyses.solved.model, analyses.solved.timeline
    if model.horizon:
        return
    limit = _NOTICEABLY_ALIVE if timeline.cycles < cycle_count(model) else MANY_ALIVE
    alive = np.max([own.alive for own in analyses.results.values()], axis=0)
    if count := int((alive > limit).sum()):
        remedy = "Set a longer horizon in years" if limit < MANY_ALIVE else "Add background mortality"
        yield Finding(
            "alive_in_draws",
            f"The lifetime horizon of {timeline.horizon:.4g} years was chosen in the base case. In "
            f"{_of(count, len(alive))} over {limit:.2%} of the cohort outlives it (at most "
            f"{alive.max():.2%}), and that time is not counted. {remedy}.",
        )


def _about_comparison(analyses: PsaResults) -> Iterator[Finding]:
    across = analyses.across
    if across is None:
        if len(analyses.with_drawn_traces) > 1:
            yield Finding(
                "no_common_draws", "No draw was kept by every structure, so they cannot be compared."
            )
        return
    if any(analyses.samples[name].count > across.count for name in across.samples):
        message = (
            f"The structures are compared in the {_of(across.count, analyses.draws.count)} that all of them "
            "kept."
        )
        yield Finding("common_draws", message, NOTE)
    yield from across.weights.findings
