"""Fits as rows of text, the same in the terminal and in reports."""

import math

import numpy as np

from structures.core.errors import listed
from structures.evidence.fitting.maximum_likelihood import Fit
from structures.evidence.fitting.ranking import Fits, Ranking, hazard_ratios, parameter_rows
from structures.evidence.patients.nonparametric import kaplan_meier

Rows = list[list[str]]


def figures(number: float, count: int = 4) -> str:
    """About `count` significant figures, and a dash for a number that does not exist."""
    if not math.isfinite(number):
        return "-"
    if number and not 1e-4 <= abs(number) < 1e9:
        return f"{number:.{count - 1}e}"
    return f"{number:,.{max(count - 1 - math.floor(math.log10(abs(number) or 1)), 0)}f}"


def reading_note(fits: Fits) -> str:
    kind = next(iter(fits)).fits[0].shape
    extras = " Each has a cured fraction." * kind.cure
    if kind.joint:
        extras += " The arms are fitted together, and AIC and BIC are for all of them."
    unit = fits.time_unit or "the table's unit"
    limit = f"{fits.horizon:,.6g} {fits.time_unit or f'in {unit}'}"
    transitions = (
        " A transition's curve is as if no other transition competed with it, and on the forward clock "
        "it is for a patient who enters the state at time 0."
    ) * any("->" in ranking.curve for ranking in fits)
    return (
        f"Families are ranked by {fits.by.upper()}, lowest first.{extras} Times are in {unit}. "
        f"The mean is restricted to {limit}, and S(t) is survival at time t.{transitions}"
    )


def ranking_title(ranking: Ranking) -> str:
    sample = ranking.sample
    events, size = round(sample.events, 1), round(sample.size, 1)
    counts = f"{events:,} event{'s' * (events != 1)} in {size:,} patient{'s' * (size != 1)}"
    return f"{ranking.curve} in {ranking.arm}: {counts}"


def ranking_rows(fits: Fits, ranking: Ranking) -> tuple[list[str], Rows, list[str]]:
    """Headers, a row for the data and for each sound fit, and a sentence for the others."""
    observed, last = kaplan_meier(ranking.sample), ranking.sample.time.max(initial=0)
    seen = [float(observed.at(np.array(time))) if time <= last else math.nan for time in fits.landmarks]
    mean = observed.restricted_mean(fits.horizon) if fits.horizon <= last else math.nan
    rows = [["Kaplan-Meier", "", "", figures(observed.median), figures(mean), *map(_share, seen)]]
    unsound: dict[str, list[str]] = {}
    for row in ranking.summaries(fits.horizon, fits.landmarks):
        if row["problem"]:
            unsound.setdefault(row["problem"], []).append(row["family"])
            continue
        criteria = [f"{row[key]:,.1f}" for key in ("aic", "bic")]
        times = [figures(row[key]) for key in ("median", "restricted_mean")]
        rows.append([row["family"], *criteria, *times, *map(_share, row["survival"])])
    headers = ["Family", "AIC", "BIC", "Median", "Mean", *(f"S({time:.6g})" for time in fits.landmarks)]
    return headers, rows, [f"Not ranked: {', '.join(names)} ({why})." for why, names in unsound.items()]


def hazard_ratio_rows(fits: Fits) -> tuple[list[str], Rows]:
    headers = ["Curve", "Arm", f"Against {fits.patients.arms[0]}", "95% limits", "p if constant"]
    return headers, [
        [
            test["curve"],
            test["arm"],
            figures(test["hazard_ratio"], 3),
            f"{figures(test['lower'], 3)} to {figures(test['upper'], 3)}",
            "<0.001" if test["p_value"] < 0.001 else f"{test['p_value']:.3f}",
        ]
        for test in hazard_ratios(fits)
    ]


def parameters_text(fit: Fit) -> str:
    """Each estimate with its 95% limits, and a spline's knots."""
    parts = [
        f"{name} {figures(estimate, 5)} ({figures(lower, 3)} to {figures(upper, 3)})"
        for name, estimate, lower, upper in parameter_rows(fit)
    ]
    knots = [f"knots {', '.join(figures(knot, 5) for knot in fit.shape.knots)}"] * fit.shape.is_spline
    return "; ".join(parts + knots)


def _share(survival: float) -> str:
    return "-" if math.isnan(survival) else f"{survival:.3f}"


def family_advice(fits: Fits) -> str:
    """Which one family suits all arms, and how to ask for it. Empty where there is nothing to choose."""
    if not fits.same_family or all(len(ranking.fits) == 1 for ranking in fits):
        return ""
    families = listed(f"{family} for {curve}" for curve, family in fits.same_family.items())
    return (
        "Give all arms one family, because different families can make up a difference between the arms "
        f"after the follow-up. By {fits.by.upper()} summed over the arms, that is {families}. "
        "In the model, write "
        "fit: {family: best, same: true}."
    )
