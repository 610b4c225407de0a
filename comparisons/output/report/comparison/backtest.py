"""The backtest, as a section of a comparison's report."""

from comparisons.output.report.backtest.report import backtest_blocks
from comparisons.output.report.blocks import Section, Text
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import InputError


def section(comparison: ComparisonResult) -> Section | None:
    try:
        result = comparison.backtest_result
    except InputError as error:
        why = "A backtest cuts the trial short and forecasts the rest. That failed here, for this reason."
        return Section("Backtest", [Text(why), Text(error.message, "note")], "The trial allows no backtest")
    if result is None:
        return None
    return Section("Backtest", backtest_blocks(result, comparison.solved.titles), result.finding)
