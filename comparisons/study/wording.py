"""A study put into words: its cells, what it found, and what went wrong on the way."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median

from comparisons.base_case.wording import fixed, money, percent, span
from comparisons.study.design import DesignPoint
from comparisons.study.performance import Performance, paired
from comparisons.study.records import Outline
from comparisons.study.tables import StudyResults
from structures.core.findings import Finding

MEASURES = {
    "life_years": "Life-years",
    "qalys": "QALYs",
    "cost": "Cost",
    "incremental_life_years": "Incremental life-years",
    "incremental_qalys": "Incremental QALYs",
    "incremental_cost": "Incremental cost",
    "incremental_nmb": "Incremental NMB",
}
EVENTS = {"wrong_decision": "Wrong decision", "curves_cross": "Curves cross", "failed": "Not fitted"}
_SETTINGS = {
    "patients": ("Patients in each arm", "{:,.0f} patients an arm"),
    "follow_up": ("Follow-up (years)", "{:.4g}-year follow-up"),
    "accrual": ("Accrual (years)", "{:.4g}-year accrual"),
    "dropout": ("Drop-out (share lost in a year)", "drop-out {:.4g} a year"),
    "scan_interval": ("Time between scans (years)", "{:.3g}-year scan interval"),
    "frailty": ("Variance of the frailty", "frailty {:.4g}"),
    "dependence": ("Hazard ratio for each year to progression", "dependence {:.4g}"),
}
_SOLVER_ERROR = 0.01  # a smaller lead in mean squared error may be the arithmetic of two equal models
_CODES = {
    "curves_cross": "the fitted endpoint curves crossed before the horizon",
    "no_events": "nobody made some transition, so its hazard was set to zero",
    "poor_calibration": "the calibration fitted a curve poorly",
    "calibration_on_bound": "the calibration ended on a bound",
    "calibration_undetermined": "the curves did not determine the calibration",
    "calibration_unsettled": "the calibration did not settle",
    "split_clipped": "the split of deaths was clipped",
    "step_error": "the trace missed its usual accuracy",
}


def setting_label(name: str) -> str:
    return _SETTINGS[name][0] if name in _SETTINGS else name.removeprefix("parameter ")


def given(cell: DesignPoint) -> list[str]:
    """The settings that are not at their defaults."""
    usual = DesignPoint(patients=0, follow_up=0).settings
    return [name for name, value in cell.settings.items() if value != usual.get(name)]


def describe_cell(cell: DesignPoint, names: Iterable[str]) -> str:
    settings = cell.settings
    return ", ".join(
        _SETTINGS[n][1].format(settings[n]) if n in _SETTINGS else f"{setting_label(n)} = {settings[n]:.6g}"
        for n in names
    )


def amount(value: float, measure: str, currency: str, *, signed: bool = False) -> str:
    if math.isnan(value):
        return ""
    is_money = measure.endswith(("cost", "nmb"))
    return money(value, currency, signed=signed) if is_money else fixed(value, signed=signed)


def summary(results: StudyResults) -> list[str]:
    """Which structure came nearest, and then a sentence about each."""
    outline, cells = results.outline, results.performance
    if not any(own.fitted for cell in cells for own in cell.values()):
        return ["No structure could be fitted to any simulated trial."]
    headline = _winners(cells, "life_years", "life-years")
    if len(outline.strategies) > 1:
        headline += " " + _winners(cells, "incremental_nmb", "incremental NMB")
    return [headline, *(_about(results, name) for name in outline.structures)]


def _winners(cells: Sequence[Mapping[str, Performance]], measure: str, what: str) -> str:
    wins = Counter(filter(None, (_nearest(cell, measure) for cell in cells)))
    if not wins:
        return f"For {what}, no structure has the lowest RMSE by more than Monte Carlo error."
    (first, most), *others = wins.most_common()
    if len(cells) == 1:
        return f"For {what}, {first} is nearest the truth by RMSE."
    rest = "".join(f", {name} in {count}" for name, count in others)
    unclear = "; the rest are too close to call" if wins.total() < len(cells) else ""
    return f"For {what}, {first} is nearest the truth by RMSE in {most} of {len(cells)} cells{rest}{unclear}."


def _nearest(cell: Mapping[str, Performance], measure: str) -> str | None:
    """The structure of least squared error, if it leads each other by two Monte Carlo errors."""
    squares = {name: own.squared_errors(measure) for name, own in cell.items() if own.fitted}
    if not squares:
        return None
    means = {name: sum(own.values()) / len(own) for name, own in squares.items()}
    first = min(means, key=means.__getitem__)
    gaps = [paired(own, squares[first]) for name, own in squares.items() if name != first]
    return first if all(gap.bias > 2 * gap.bias_se + _SOLVER_ERROR * means[first] for gap in gaps) else None


def _about(results: StudyResults, name: str) -> str:
    comparator = results.outline.strategies[0]
    cells = [cell[name] for cell in results.performance if cell[name].fitted]
    if not cells:
        return f"{name} could not be fitted to any trial."
    biases = span(
        fixed(b, signed=True) for b in sorted(c.accuracy[comparator, "life_years"].bias for c in cells)
    )
    sentence = f"{name} has a bias of {biases} life-years for {comparator}"
    if len(results.outline.strategies) == 1:
        return f"{sentence}."
    wrong = span(map(percent, sorted(cell.frequencies["wrong_decision"].share for cell in cells)))
    failed = any(cell.frequencies["failed"].count for cell in cells)
    trials = "the trials that it could be fitted to" if failed else "trials"
    return f"{sentence}, and makes the wrong decision in {wrong} of {trials}."


def findings(results: StudyResults) -> Iterator[Finding]:
    outline, total = results.outline, len(results.replicates)
    if total < (planned := outline.replicates * len(outline.cells)):
        message = f"Only {total:,} of {planned:,} replicates have finished. Run the study again to resume it."
        yield Finding("unfinished", message)
    for name in outline.structures:
        estimates = [replicate.estimates[name] for replicate in results.replicates]
        if failures := Counter(estimate.failure for estimate in estimates if estimate.failure):
            yield Finding(
                "failed_replicates",
                f"{name} could not be fitted in {failures.total():,} of {total:,} trials. Its bias, RMSE and "
                "wrong decisions are of the rest, which may flatter it. The commonest reason: "
                + failures.most_common()[0][0],
            )
        for code, count in sorted(Counter(code for e in estimates for code in e.warnings).items()):
            fact = _CODES.get(code, f"the solver warned of {code}")
            if code == "curves_cross":
                size = median(estimate.crossing for estimate in estimates if estimate.curves_cross)
                fact += f", by a median of {size:.2g} of the cohort at the widest"
            yield Finding(code, f"For {name}, in {count:,} of {total:,} trials {fact}.")


def warnings_of(results: StudyResults) -> tuple[Finding, ...]:
    return (*results.outline.warnings, *findings(results))


def shown_events(outline: Outline) -> list[str]:
    possible = {"wrong_decision": len(outline.strategies) > 1, "curves_cross": "psm" in outline.structures}
    return [event for event in EVENTS if possible.get(event, True)]
