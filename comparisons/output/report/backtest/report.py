"""The report of a backtest, which is also a section in the report of a comparison."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from comparisons.backtest.result import BacktestResult
from comparisons.base_case.wording import fixed
from comparisons.output.report.blocks import (
    Block,
    Bullets,
    Picture,
    Report,
    ReportTable,
    Section,
    Text,
    methods_paragraph,
)
from comparisons.output.report.solver_names import names_used
from structures.core.arrays import Z_95
from structures.core.version import VERSION
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd


def backtest_report(result: BacktestResult) -> Report:
    methods = (
        f"We backtested the model's structures with twintrace {VERSION}. We censored all data at "
        f"{result.cut:.2f} years, and fitted every curve and structure again. Each then forecast the mean "
        f"share alive up to {result.end:.2f} years. We compared the forecasts with the area under the "
        "Kaplan-Meier curves of the whole trial, whose standard errors came from Greenwood's formula."
    )
    blocks = [Text(f"{result.finding}.", "lead"), *backtest_blocks(result, result.titles)]
    sections = [Section("Backtest", blocks), Section("Methods", methods_paragraph(methods))]
    title = result.solved.model.title or "Backtest of model structures"
    return Report(title, "Which structure forecasts the trial's own later data best?", sections)


def backtest_blocks(result: BacktestResult, titles: Mapping[str, str]) -> list[Block]:
    """`titles` are those of the report's own structures, which keep their colours."""
    from comparisons.output.report.backtest import figures
    from comparisons.output.report.figure_style import structure_styles

    styles = structure_styles({**titles, **result.titles})
    curves = (
        "Each structure's forecast from the data before the cut, over the Kaplan-Meier curve of the whole "
        "trial."
    )
    errors = (
        "Each forecast minus what was observed. The grey band is the 95% sampling margin of what was "
        "observed."
    )
    return [
        *map(Text, result.summary),
        Picture("backtest_survival", curves, partial(figures.survival, result, styles), reflows=True),
        Picture("backtest_errors", errors, partial(figures.errors, result, styles)),
        forecast_table(result),
        *([Bullets([finding.message for finding in result.findings], "warning")] if result.findings else ()),
        *names_used(result.solved, result.findings),
    ]


def forecast_table(result: BacktestResult) -> ReportTable:
    headers = ["Structure", *result.observed]
    for strategy in result.contrasted:
        headers += [f"{strategy} less {result.comparator}", "Error", *["95% interval"] * bool(result.draws)]
    rows = [_observed_row(result), *(list(_forecast_row(result, name)) for name in result.structures)]
    caption = (
        "The mean percentage alive from the cut to the end, as observed (with its 95% margin) and as "
        "forecast. An error is the forecast difference less the observed one."
    )
    return ReportTable("backtest", caption, headers, rows, data=partial(forecast_frame, result))


def _points(share: float | None, *, signed: bool = False) -> str:
    return fixed(None if share is None else 100 * share, 1, signed=signed)


def _observed_row(result: BacktestResult) -> list[str]:
    row = ["Observed", *(f"{_points(o.survival)} ± {_points(Z_95 * o.se)}" for o in result.observed.values())]
    for strategy in result.contrasted:
        gain = result.observed[strategy].survival - result.observed[result.comparator].survival
        margin = Z_95 * (result.incremental_se(strategy) or 0.0)
        row += [f"{_points(gain, signed=True)} ± {_points(margin)}", "", *[""] * bool(result.draws)]
    return row


def _forecast_row(result: BacktestResult, name: str) -> Iterator[str]:
    forecasts, poor = result.forecasts[name], result.runs[name].reports("poor_calibration")
    yield result.titles[name] + " (fits poorly)" * poor
    yield from (_points(forecasts[strategy]) for strategy in result.observed)
    for strategy in result.contrasted:
        yield _points(forecasts[strategy] - forecasts[result.comparator], signed=True)
        yield _points(result.incremental_error(name, strategy), signed=True)
        if result.draws:
            yield " to ".join(_points(end, signed=True) for end in result.intervals[name].get(strategy, ()))


def forecast_frame(result: BacktestResult) -> "pd.DataFrame":
    rows = (
        (
            *(
                name,
                strategy,
                result.forecasts[name][strategy],
                seen.survival,
                result.error(name, strategy),
                seen.se,
            ),
            *(result.incremental_error(name, strategy), result.incremental_se(strategy)),
            *result.intervals.get(name, {}).get(strategy, (None, None)),
        )
        for name in result.runs
        for strategy, seen in result.observed.items()
    )
    optional = ("incremental_error", "incremental_se", "lower", "upper")
    frame = frame_of(rows, "solver", "strategy", "survival", "observed", "error", "se", *optional)
    return frame.astype(dict.fromkeys(optional, float))
