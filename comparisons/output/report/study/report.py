"""The report of a simulation study."""

from collections.abc import Sequence

from comparisons.base_case.wording import percent
from comparisons.output.report.blocks import (
    Block,
    Bullets,
    Report,
    ReportTable,
    Section,
    Text,
    methods_paragraph,
    warning_blocks,
)
from comparisons.study.performance import Frequency
from comparisons.study.records import Outline
from comparisons.study.tables import StudyResults
from comparisons.study.wording import (
    EVENTS,
    MEASURES,
    amount,
    describe_cell,
    given,
    shown_events,
    summary,
    warnings_of,
)
from structures.core.errors import listed
from structures.core.version import VERSION
from structures.tables.frames import frame_of

Rows = tuple[list[str], list[list[str]]]

_STRUCTURES = {
    "psm": ("a partitioned survival model", "with a curve for each endpoint"),
    "forward": ("a Markov model", "with a curve for each transition, in time since the start"),
    "reset": ("a semi-Markov model", "with a curve for each transition, in time since entering the state"),
    "calibrated": (
        "a calibrated Markov model",
        "whose hazards follow the fitted endpoint curves over the trial",
    ),
    "anchored": (
        "an anchored model",
        "which is the PSM during the trial, with constant later hazards after it",
    ),
    "anchored shared": (
        "an anchored model with no effect after progression",
        "as the arms share later hazards",
    ),
    "anchored reset": (
        "an anchored semi-Markov model",
        "with Weibull hazards in time since entering the state",
    ),
}
_MOST_UNFOLDED = 40


def study_report(results: StudyResults) -> Report:
    from comparisons.output.report.study.figures import accuracy_pictures, frequency_pictures

    outline, (lead, *details) = results.outline, summary(results)
    answer: list[Block] = [Text(lead, "lead"), Bullets(details)]
    answer += warning_blocks(warnings_of(results))
    headers, rows = accuracy_rows(results, list(MEASURES))
    accuracy = ReportTable(
        "accuracy",
        "Bias (estimate less truth) and root mean squared error, with Monte Carlo errors in brackets.",
        headers,
        rows,
        labels=len(headers) - 3,
        data=lambda: frame_of(results.accuracy_rows()),
        folded=len(rows) > _MOST_UNFOLDED,
    )
    headers, rows = frequency_rows(results)
    frequencies = ReportTable(
        "frequencies",
        "The share of trials with each event, with its Monte Carlo error in brackets.",
        headers,
        rows,
        labels=headers.index("Structure") + 1,
        data=lambda: frame_of(results.frequency_rows()),
        folded=len(rows) > _MOST_UNFOLDED,
    )
    sections = [
        Section("Answer", answer),
        Section("Accuracy", [*accuracy_pictures(results), accuracy]),
        Section("Decisions, crossings and failures", [*frequency_pictures(results), frequencies]),
        Section("Design", [*_design(outline), *methods_paragraph(_paragraph(outline))]),
    ]
    return Report(
        outline.title or "Simulation study",
        "Which structure gets nearest the truth?",
        sections,
        lambda: {"truth": frame_of(results.truth_rows()), "replicates": results.replicate_frame()},
    )


def accuracy_rows(results: StudyResults, shown: Sequence[str]) -> Rows:
    """A cell, strategy or measure is named on its first row only."""
    outline, rows = results.outline, list[list[str]]()
    for cell, structures in zip(outline.cells, results.performance, strict=True):
        for key, true in next(iter(structures.values())).true_values.items():
            strategy, measure = key
            for name, own in structures.items() if measure in shown else ():
                found = own.accuracy[key]
                true_text, bias_se, rmse, rmse_se = (
                    amount(value, measure, outline.currency)
                    for value in (true, found.bias_se, found.rmse, found.rmse_se)
                )
                bias = amount(found.bias, measure, outline.currency, signed=True)
                labels = [describe_cell(cell, outline.varied), strategy, MEASURES[measure], name]
                rows.append([*labels, true_text, _with_error(bias, bias_se), _with_error(rmse, rmse_se)])
    return _tidied(outline, ["Cell", "Strategy", "Measure", "Structure", "Truth", "Bias", "RMSE"], rows, 3)


def frequency_rows(results: StudyResults) -> Rows:
    outline = results.outline
    events = shown_events(outline)
    rows = [
        [describe_cell(cell, outline.varied), name, *(_share(own.frequencies[event]) for event in events)]
        for cell, structures in zip(outline.cells, results.performance, strict=True)
        for name, own in structures.items()
    ]
    return _tidied(outline, ["Cell", "Structure", *(EVENTS[event] for event in events)], rows, 1)


def _share(frequency: Frequency) -> str:
    return _with_error(percent(frequency.share), percent(frequency.share_se))


def _with_error(value: str, error: str) -> str:
    return f"{value} ({error})" if error else value or "not fitted"


def _tidied(outline: Outline, headers: list[str], rows: list[list[str]], nested: int) -> Rows:
    """Repeated labels are left blank, and a lone cell has no column."""
    start = 0 if outline.varied else 1
    blanked = [
        ["" if i < nested and row[: i + 1] == before[: i + 1] else text for i, text in enumerate(row)][start:]
        for before, row in zip([[], *rows], rows, strict=False)
    ]
    return headers[start:], blanked


def _how_fitted(outline: Outline) -> str:
    first, *others = outline.families
    return f"chosen by AIC from {listed(outline.families, most=20)}" if others else f"fitted as {first}"


def _paragraph(outline: Outline) -> str:
    settings = "; ".join(describe_cell(cell, given(cell)) for cell in outline.cells)
    design = (
        f"The settings were: {settings}"
        if len(outline.cells) <= 4
        else f"There were {len(outline.cells)} settings"
    )
    return (
        f"We ran a simulation study with twintrace {VERSION}. We simulated {outline.replicates:,} trials "
        f"for each setting from a known model (seed {outline.seed}). {design}. In each trial we fitted "
        f"{listed(_STRUCTURES[name][0] for name in outline.structures)}. Every curve was "
        f"{_how_fitted(outline)}, by maximum likelihood. We compared each structure's life-years, QALYs and "
        "decision with the truth. We report the bias and the root mean squared error, with their Monte "
        "Carlo errors."
    )


def _design(outline: Outline) -> list[Block]:
    rows = [
        [
            str(number),
            describe_cell(cell, given(cell)),
            truth.best,
            amount(truth.threshold, "cost", outline.currency),
        ]
        for number, (cell, truth) in enumerate(zip(outline.cells, outline.truths, strict=True), 1)
    ]
    return [
        Text(
            f"The truth is the solver {outline.truth}. Each cell has {outline.replicates:,} trials, "
            f"from seed {outline.seed}. In each trial and arm, every curve is {_how_fitted(outline)}. "
            "Costs, utilities and conventions are the model's own in the truth and in every structure."
        ),
        Bullets([f"{name}: {' '.join(_STRUCTURES[name])}." for name in outline.structures]),
        ReportTable(
            "cells",
            "The cells. A decision is wrong if the strategy chosen has less true net benefit than the best.",
            ["Cell", "Settings", "Truly best", "Threshold"],
            rows,
            labels=3,
            folded=len(rows) > _MOST_UNFOLDED,
        ),
        Text(
            "Life-years are not discounted; QALYs and costs are. Increments are against "
            f"{outline.strategies[0]}. NMB is net monetary benefit.",
            "note",
        ),
    ]
