"""The verdict, put together from the counted solvers and the analyses."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from attrs import field, frozen

from comparisons.analyses.analysis import FIND_DEATH_SHARE, Analysis
from comparisons.analyses.bounds import Bounds
from comparisons.analyses.families import Families
from comparisons.analyses.psa import Psa
from comparisons.analyses.psa.sample import PsaSample
from comparisons.analyses.verdict.crossing import OtherRule
from comparisons.analyses.verdict.headline import headline, spread
from comparisons.analyses.verdict.kinds import cause_of
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import capitalised
from solvers.requirements import declares_any, missing_endpoints
from structures.core.errors import listed
from structures.core.findings import WARNING, Finding

_MOST_IMPORTANT_FIRST = (
    "tipping",
    "divergence",
    "scenarios",
    "psa",
    "bounds",
    "landmarks",
    "implied",
)
_VERY_MANY_ALIVE = 0.1
_CHECK_UNITS = "Check that every curve is in the same time unit, and that no two curves are swapped."
_CHECK_CROSSING = "Check why the curves cross. Another survival family, or background mortality, may stop it."
_FOR_KIND = {
    "crossing": _CHECK_CROSSING,
    "split": FIND_DEATH_SHARE,
}
_FOR_WARNING = {
    "curves_cross": _CHECK_CROSSING,
    "no_follow_up": "Set follow_up, so that the structures are fitted to the evidence and then extrapolate.",
    "waning_partial": "Check the late change in the treatment effect. The calibrated models do not see it.",
}


@frozen
class Verdict:
    """The answer in `headline`, then `details` and `next_steps`, each with the most important first.

    `kind` names the cause, from the `counted` solvers. `range` holds their lowest and highest incremental net
    benefit, which is no confidence interval. With draws, `pooled` holds the 95% interval over all of them.
    `agree` says whether every solver, counted or not, chooses alike; it is None where that shows nothing.
    """

    headline: str
    agree: bool | None
    details: tuple[str, ...]
    next_steps: tuple[str, ...]
    kind: str
    counted: tuple[str, ...]
    range: Mapping[str, Mapping[str, tuple[float, float] | None]] = field(hash=False)
    pooled: Mapping[str, Mapping[str, Any]] | None = field(hash=False)

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.details])


@frozen
class _Crossing(Analysis):
    """It stands in for the divergence, which would blame a transition for what the crossing rule did."""

    summary: tuple[str, ...] = ()
    next_steps: tuple[str, ...] = (_CHECK_CROSSING,)

    def to_dict(self) -> None:
        return None


def verdict_of(solved: Solved, analyses: Mapping[str, Analysis], warnings: Iterable[Finding]) -> Verdict:
    bounds, families, psa = (analyses.get(name) for name in ("bounds", "fits", "psa"))
    other = OtherRule(solved)
    cause = cause_of(solved, other, unsettled=isinstance(bounds, Bounds) and bounds.unsettled)
    pooled = psa.analyses.pooled if isinstance(psa, Psa) and len(solved.model.compared) > 1 else None
    codes = [finding.code for finding in warnings if finding.severity == WARNING]
    differ = "divergence" in analyses and analyses["divergence"].summary
    if differ and "curves_cross" in codes and (crossing := other.gap_in_words()):
        analyses = {**analyses, "divergence": _Crossing((crossing,))}
    urgent, others = _by_urgency(solved, analyses, cause.kind)
    doubts = list(dict.fromkeys(doubt for analysis in urgent for doubt in analysis.doubts))
    details = [
        *(families.summary if families else ()),
        *([spread(solved, drawn=pooled is not None)] if len(solved.model.compared) > 1 else ()),
        *(sentence for analysis in (*urgent, *others) for sentence in analysis.summary),
    ]
    steps = [
        *([_CHECK_UNITS] if cause.contradiction else ()),
        *(families.next_steps if families else ()),
        *filter(None, [_FOR_KIND.get(cause.kind)]),
        *_to_bound_survival(solved),
        *(step for analysis in urgent for step in analysis.next_steps),
        *_to_test_structure(solved),
        *_to_size_uncertainty(solved, drawn=psa is not None),
        *(step for analysis in others for step in analysis.next_steps),
        *(_FOR_WARNING[code] for code in codes if code in _FOR_WARNING),
    ]
    return Verdict(
        headline(solved, cause, families if isinstance(families, Families) else None, doubts, pooled),
        _all_agree(solved),
        (*details, *_not_counted(solved)),
        tuple(dict.fromkeys(steps)),
        cause.kind,
        tuple(solved.counted),
        {strategy: {"nmb": _range(solved, strategy)} for strategy in solved.model.compared[1:]},
        _pooled(pooled) if pooled else None,
    )


def _by_urgency(
    solved: Solved, analyses: Mapping[str, Analysis], kind: str
) -> tuple[list[Analysis], list[Analysis]]:
    """The analyses that bear on the choice, and the others.

    The gaps between poor fits are left out. So are implied hazards, where the model declares its hazards.
    """
    declared = not declares_any(solved.model, solved.model.structure.endpoints)
    left_out = {"fits", *["divergence"] * (len(solved.counted) < 2), *["implied"] * declared}
    ordered = dict.fromkeys([*_MOST_IMPORTANT_FIRST, *analyses])
    names = [name for name in ordered if name in analyses and name not in left_out]
    pressing = {"tipping", "psa", "landmarks", *["divergence"] * (kind in ("structure", "marginal"))}
    urgent = [name for name in names if name in pressing or analyses[name].doubts]
    return [analyses[name] for name in urgent], [analyses[name] for name in names if name not in urgent]


def _to_bound_survival(solved: Solved) -> Iterator[str]:
    """A large share that outlives the horizon matters more than any gap between structures."""
    run, living = solved.runs[solved.reference], solved.model.structure.living
    alive = max(
        sum(trace.occupancy[state][0, -1] for state in living) for trace in run.solution.traces.values()
    )
    if alive > _VERY_MANY_ALIVE:
        remedy = (
            "Lengthen the horizon."
            if solved.model.background
            else "Add background mortality, or check the horizon."
        )
        yield (
            f"Under {solved.called(solved.reference)}, {alive:.0%} of one arm are still alive after "
            f"{solved.timeline.horizon:.3g} years. {remedy}"
        )


def _all_agree(solved: Solved) -> bool | None:
    choices = {run.decision.best for run in solved.runs.values()}
    structures = sum(not solved.traits[name].fixed for name in solved.structures)
    return len(choices) == 1 if len(solved.model.compared) > 1 and max(len(choices), structures) > 1 else None


def _range(solved: Solved, strategy: str) -> tuple[float, float] | None:
    benefits = [solved.runs[name].decision.increments[strategy].nmb for name in solved.counted]
    return (min(benefits), max(benefits)) if benefits else None


def _pooled(sample: PsaSample) -> dict[str, dict[str, Any]]:
    return {
        strategy: {
            "nmb": own["nmb"].mean,
            "interval": (own["nmb"].lower, own["nmb"].upper),
            "probability_best": sample.choice.probability_best[strategy].value,
        }
        for strategy, own in sample.increments.items()
    }


def _to_test_structure(solved: Solved) -> Iterator[str]:
    if len(solved.counted) >= 2:
        return
    if any(run.reports("poor_calibration") for run in solved.runs.values()):
        yield (
            "Find a transition model that fits the curves. Try another family of hazards, or the other clock."
        )
    else:
        example = "" if missing_endpoints(solved.model) else ", such as an anchored model"
        yield f"Add a solver of another structure{example}."


def _to_size_uncertainty(solved: Solved, *, drawn: bool) -> Iterator[str]:
    model = solved.model
    if not drawn and (model.data or model.joint or any(p.distribution for p in model.parameters.values())):
        yield "Run a probabilistic analysis (draws), to get one interval over parameters and structures."


def _not_counted(solved: Solved) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for name in solved.runs:
        if reason := solved.why_not_counted(name):
            by_reason.setdefault(reason, []).append(solved.called(name))
    for reason, names in by_reason.items():
        subject, pronoun = ("does", "it") if len(names) == 1 else ("do", "each")
        yield f"{capitalised(listed(names))} {subject} not count, because {pronoun} {reason}."
    if solved.identities:
        yield "Agreement between a model and its own restatement is an identity. It validates nothing."
