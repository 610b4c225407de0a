"""Fits drawn over the data that they came from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from comparisons.output.report import figure_style
from structures.core.arrays import Array
from structures.evidence.fitting.maximum_likelihood import Fit
from structures.evidence.fitting.ranking import Ranking
from structures.evidence.patients.nonparametric import KaplanMeier, kaplan_meier, smoothed_hazard

_COLOURED = 5

_DATA: dict[str, Any] = {"color": figure_style.INK, "linewidth": 1.3, "zorder": 4}
_OTHER: dict[str, Any] = {"color": "#b9c0c6", "linewidth": 0.7, "zorder": 2}
_MOST_STEPS = 1500


def steps(panel: Axes, time: Array, value: Array, **style: Any) -> None:
    """A step function, thinned where it has more steps than can be seen."""
    keep = _visible(value)
    panel.plot(time[keep], value[keep], drawstyle="steps-post", **style)


def arms_figure(rankings: Sequence[Ranking], unit: str) -> Figure:
    """One curve in every arm. Log cumulative hazards are parallel where hazards are proportional."""
    figure, (survival, logs) = figure_style.panels(
        ["Kaplan-Meier", "Log cumulative hazard"], x=unit, y="", share_y=False
    )
    styles = figure_style.other_styles(ranking.arm for ranking in rankings)
    for ranking in rankings:
        curve = kaplan_meier(ranking.sample)
        steps(survival, curve.time, curve.survival, **styles[ranking.arm])
        _log_cumulative(logs, curve, **styles[ranking.arm])
    keys = {arm: figure_style.line_key(**style) for arm, style in styles.items()}
    survival.set(ylabel="Survival", ylim=(0, 1.02), xlim=(0, None))
    _log_axes(logs, unit)
    figure_style.legend(figure, keys)
    return figure


def fits_figure(ranking: Ranking, horizon: float, unit: str) -> Figure:
    """The sound fits to one curve, the best few in colour."""
    titles = ["Within the data", "Extrapolated", "Hazard", "Log cumulative hazard"]
    figure, (within, beyond, hazard, logs) = figure_style.panels(
        titles, x=unit, y="", height=2.3, share_y=False
    )
    curve, arm = kaplan_meier(ranking.sample), ranking.position
    last, sound = float(curve.time[-1]), [fit for fit in ranking.fits if fit.ok]
    looks = zip(figure_style.STRUCTURE_COLOURS[1 : _COLOURED + 1], figure_style.DASHES, strict=True)
    styles = [{"color": colour, "linestyle": dash, "zorder": 3} for colour, dash in looks] + [_OTHER] * len(
        sound
    )

    def draw(panel: Axes, times: Array, value: Callable[[Fit, Array], Array]) -> None:
        with np.errstate(all="ignore"):
            for fit, style in zip(sound, styles, strict=False):
                panel.plot(times, value(fit, times), **style)

    for panel, end in ((within, last), (beyond, horizon)):
        steps(panel, curve.time, curve.survival, **_DATA)
        draw(panel, end * np.linspace(0, 1, 100) ** 2, lambda fit, t: fit.survival(t, arm))
        panel.set(xlim=(0, end), ylim=(0, 1.02), ylabel="Survival", xlabel=unit)
    _limits(within, curve)
    beyond.axvline(last, **figure_style.DOTTED)
    _at_risk(within, ranking, unit)
    _smoothed(hazard, ranking, last)
    draw(hazard, last * np.linspace(0.01, 1, 100) ** 2, lambda fit, t: np.exp(fit.log_hazard(t, arm)))
    _log_cumulative(logs, curve, **_DATA)
    _log_axes(logs, unit)
    draw(logs, np.geomspace(*logs.get_xlim(), 60), lambda fit, t: np.log(fit.cumulative_hazard(t, arm)))
    keys = {"Observed": _DATA} | {f.shape.family: s for f, s in zip(sound[:_COLOURED], styles, strict=False)}
    keys |= {"Other sound fits": _OTHER} if len(sound) > _COLOURED else {}
    figure_style.legend(
        figure,
        {
            name: figure_style.line_key(**s)
            for name, s in (keys | {"End of the data": figure_style.DOTTED}).items()
        },
    )
    return figure


def _visible(value: Array) -> Array:
    changes = np.flatnonzero(np.diff(value, prepend=np.nan) != 0)
    return np.append(changes[:: 1 + len(changes) // _MOST_STEPS], np.arange(len(value))[-1:])


def _limits(panel: Axes, curve: KaplanMeier) -> None:
    keep = _visible(curve.survival)
    limits = (curve.time[keep], curve.lower[keep], curve.upper[keep])
    panel.fill_between(*limits, step="post", color=figure_style.FAINT, linewidth=0)


def _at_risk(panel: Axes, ranking: Ranking, unit: str) -> None:
    ticks = np.array([tick for tick in panel.get_xticks() if 0 <= tick <= panel.get_xlim()[1]])
    counts = ranking.sample.at_risk(ticks)
    panel.xaxis.set_major_locator(FixedLocator(ticks.tolist()))
    panel.set_xticklabels([f"{tick:.6g}\n({count:,.0f})" for tick, count in zip(ticks, counts, strict=True)])
    panel.set_xlabel(f"{unit} (number at risk)")


def _smoothed(panel: Axes, ranking: Ranking, last: float) -> None:
    time, hazard = smoothed_hazard(ranking.sample)
    panel.plot(time, hazard, **_DATA)
    top = max(np.nanmax(hazard, initial=0), ranking.sample.events / ranking.sample.exposure)
    panel.set(xlim=(0, last), ylim=(0, 1.7 * top), ylabel="Events per unit of time")


def _log_cumulative(panel: Axes, curve: KaplanMeier, **style: Any) -> None:
    inside = (curve.survival > 0) & (curve.survival < 1)
    steps(panel, curve.time[inside], np.log(-np.log(curve.survival[inside])), **style)


def _log_axes(panel: Axes, unit: str) -> None:
    """Limits fixed by the data, so that a wild fit cannot flatten them."""
    times = np.concatenate([np.asarray(line.get_xdata()) for line in panel.lines])
    low, high = (times.min(), times.max()) if len(times) else (1, 1)
    bottom, top = panel.get_ylim()
    panel.set(xlim=(low / 1.2, high * 1.2), ylim=(bottom - 0.2, top + 0.2))
    panel.set(xlabel=f"{unit} (log scale)", ylabel="log(-log survival)")
    figure_style.plain_log_scale(panel.xaxis)
    if high > 30 * low:
        panel.set_xticks(
            [tick for tick in 10.0 ** np.arange(-30, 31) if low / 1.2 <= tick <= high * 1.2][-7:]
        )
