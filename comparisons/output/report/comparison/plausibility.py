"""What the curves imply about transitions, and how each structure stands against outside figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from attrs import evolve

from comparisons.analyses.implied import Implied
from comparisons.analyses.implied.direction import in_words, telling_time
from comparisons.analyses.implied.flags import EVERY, PlausibilityFlag
from comparisons.analyses.implied.hazards import ImpliedHazards
from comparisons.analyses.landmarks import Landmarks
from comparisons.analyses.phrases import after_first_state
from comparisons.base_case.wording import fixed
from comparisons.output.report.blocks import Block, Bullets, Heading, Picture, ReportTable, Section, Text
from comparisons.output.report.comparison import plausibility_figures as figures
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import listed

_MOST_IN_WORDS = 3
_FLAGS = {
    "curves_cross": "Curves cross",
    "death_below_population": "Death rate below the population's",
    "lower_risk_after_progression": "Lower risk of death than in the first state",
    "effect_after_progression": "Treatment effect after the first state",
}


def section(comparison: ComparisonResult) -> Section | None:
    blocks: list[Block] = []
    if comparison.implied:
        blocks += [*_hazards(comparison, comparison.implied), *_flags(comparison.implied)]
    if comparison.landmarks:
        blocks += _landmarks(comparison.landmarks)
    return Section("Plausibility", blocks, _finding(comparison)) if blocks else None


def _finding(comparison: ComparisonResult) -> str:
    implied, landmarks = comparison.implied, comparison.landmarks
    if landmarks and landmarks.summary:
        return landmarks.summary[0].removesuffix(".")
    if implied is None:
        return "No landmark could be checked"
    if implied.directions:
        return implied.directions[0].claim
    flagged = any(flag.in_use for flag in implied.raised)
    return f"The curves imply {'some' if flagged else 'no'} doubtful transition rates"


def _hazards(comparison: ComparisonResult, implied: Implied) -> Iterator[Block]:
    survey, solved = implied.survey, comparison.solved
    yield Heading("What the curves imply")
    yield Text(_introduction(survey))
    yield from (Text(f"{each.claim}. {each.example}") for each in implied.directions[:_MOST_IN_WORDS])
    if implied.directions:
        yield evolve(_example(implied), folded=len(implied.directions) > _MOST_IN_WORDS)
    kind = f"averaged over {survey.window:.2g} years" if survey.window else "instantaneous"
    caption = f"The implied hazards ({kind})"
    if len(survey.splits) > 1:
        caption += f", if {in_words(survey, survey.in_use)}. The shading covers every other split of deaths"
    caption += ". A line stops when its state is nearly empty. Extreme values are cut off."
    if len(survey.transitions) > figures.MOST_PANELS:
        caption += f" Only the first {figures.MOST_PANELS} transitions are drawn."
    yield Picture("implied_hazards", caption, partial(figures.hazards, survey, solved))
    if pairs := figures.ratio_panels(survey):
        caption = (
            f"The implied hazard ratio against {survey.comparator} under each split. Above 1, the strategy "
            "makes that transition more likely. If lines lie on both sides of 1, the curves do not show "
            "the direction of the effect."
        )
        if len(pairs) > figures.MOST_PANELS:
            caption += f" Only the first {figures.MOST_PANELS} panels are drawn."
        yield Picture("implied_hazard_ratios", caption, partial(figures.ratios, survey, solved))
    yield from _all_hazards(implied)


def _introduction(survey: ImpliedHazards) -> str:
    opening = "A partitioned survival model declares no transitions, but its curves imply some."
    if len(survey.splits) == 1:
        return f"{opening} Only one state leads to death here, so the curves fix them."
    model = survey.model
    return (
        f"{opening} The curves fix how many patients die, but not in which state. Each split of deaths "
        "between the states gives the same trace and different hazards. The split 'share 0.1' means that "
        "10% of first events are deaths. The split 'hazard ratio 4' means that the risk of death is 4 "
        f"times as high {after_first_state(model)}."
    )


def _example(implied: Implied) -> ReportTable:
    survey, edge = implied.survey, implied.directions[0].transition
    rows: list[list[str]] = []
    for direction in implied.directions:
        arm, index = direction.strategy, direction.index
        for position, (split, by_arm) in enumerate(survey.hazards.items()):
            keys = [
                "" if position else f"{arm}, at year {survey.times[index]:.3g}",
                split + " (in use)" * (not position),
            ]
            numbers = (by_arm[arm][edge], by_arm[survey.comparator][edge], survey.ratio(split, arm, edge))
            rows.append(keys + [fixed(series[index]) for series in numbers])
        spans = (survey.rates[own].limits[edge] for own in (arm, survey.comparator))
        rows.append(["", "any split", *(f"{low[index]:.3f} to {high[index]:.3f}" for low, high in spans), ""])
    caption = (
        f"The implied hazard of {edge}, per patient-year. If the curves do not allow a split at this time, "
        "the nearest split that they allow is used."
    )
    headers = ["Strategy", "Split", "With the strategy", f"With {survey.comparator}", "Hazard ratio"]
    return ReportTable(
        "implied_hazard_ratios", caption, headers, rows, labels=2, data=lambda: implied.hazard_ratios
    )


def _all_hazards(implied: Implied) -> Iterator[ReportTable]:
    survey = implied.survey
    index = telling_time(survey, np.ones(len(survey.times), dtype=bool))
    when = f"at year {survey.times[index]:.3g}. The exported table has every time."
    rows = [
        ["" if position else split, arm, *(fixed(series[index]) for series in own.values())]
        for split, by_arm in survey.hazards.items()
        for position, (arm, own) in enumerate(by_arm.items())
    ]
    headers = ["Split", "Strategy", *survey.transitions]
    caption = f"Every implied hazard, per patient-year, {when}"
    yield ReportTable(
        "implied_hazards", caption, headers, rows, labels=2, folded=True, data=lambda: implied.hazards
    )
    rows = [
        [arm, *(_span(low[index], high[index]) for low, high in own.limits.values())]
        for arm, own in survey.rates.items()
    ]
    caption = f"The lowest and highest hazard under any split, {when}"
    yield ReportTable("implied_limits", caption, headers[1:], rows, folded=True, data=lambda: implied.limits)


def _span(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{low:.3f} to {high:.3f}"


def _flags(implied: Implied) -> Iterator[Block]:
    survey = implied.survey
    yield Heading("Doubtful rates")
    pressing = [flag for flag in implied.raised if flag.in_use]
    if pressing:
        shown, rest = pressing[: 2 * _MOST_IN_WORDS], len(pressing) - 2 * _MOST_IN_WORDS
        yield Bullets([flag.message for flag in shown] + [f"The table holds {rest} more."] * (rest > 0))
    else:
        yield Text("No rate is doubtful under the split of deaths in use.")
    if implied.raised:
        headers = ["Flag", "Strategy", "Concerns", "Holds under", "From (years)", "To (years)"]
        rows = [
            [_FLAGS[f.code], f.strategy, f.subject, _scope(survey, f), f"{f.start:.3g}", f"{f.end:.3g}"]
            for f in implied.raised
        ]
        caption = "Every flag, with the splits under which it holds."
        yield ReportTable(
            "implied_flags", caption, headers, rows, labels=4, folded=True, data=lambda: implied.flags
        )
    notes = [
        "Flags ignore differences under 1%, and times at which under 1% are alive or 0.1% are in the state."
    ]
    if len(survey.splits) > 1:
        notes.append(
            "A flag says little if it holds only under splits that are not in use. An extreme split gives "
            "almost any curves a state in which nobody dies. For the same reason, some split always avoids "
            "a lower risk after progression."
        )
    if not any(map(survey.model.background_of, survey.model.arms)):
        notes.append(
            "Death rates were not compared with the population's, because the model has no background "
            "mortality."
        )
    yield Text(" ".join(notes), "note")


def _scope(survey: ImpliedHazards, flag: PlausibilityFlag) -> str:
    if flag.holds == EVERY:
        return EVERY
    named = listed(split + " (in use)" * (split == survey.in_use) for split in flag.splits)
    return f"some splits, such as {named}" if named else "some splits, but none of those named"


def _landmarks(landmarks: Landmarks) -> Iterator[Block]:
    rows = []
    for name, held in landmarks.held.items():
        stated = [name, f"{held} ({held.low:.1%} to {held.high:.1%})"]
        if not held.solvers:
            rows.append([*stated, "", "beyond the horizon", "", ""])
        for position, (solver, own) in enumerate(held.solvers.items()):
            verdict = "agrees" if own.within else "too high" if own.gap > 0 else "too low"
            numbers = [f"{own.share:.1%}", fixed(100 * own.gap, 1, signed=True)]
            rows.append([*(["", ""] if position else stated), solver, verdict, *numbers])
    yield Heading("Landmarks")
    yield from map(Text, landmarks.summary)
    caption = "Each structure against the outside figures. The range in brackets counts as agreement."
    headers = ["Landmark", "Stated", "Solver", "Result", "Model", "Gap (points)"]
    yield ReportTable("landmarks", caption, headers, rows, labels=4, data=lambda: landmarks.table)
