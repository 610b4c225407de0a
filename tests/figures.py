"""Kaplan-Meier figures in many styles, drawn from simulated patients so that the true curves are known.

`python -m tests.figures FIRST LAST [FOLDER]` traces the figures with those seeds and prints the errors.
"""

import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure

import twintrace as tt

PALETTES = [
    ["#0072B5", "#BC3C29", "#E18727", "#20854E"],
    ["#00468B", "#ED0000", "#42B540", "#925E9F"],
    ["#F8766D", "#00BFC4", "#7CAE00", "#C77CFF"],
    ["#374E55", "#DF8F44", "#00A1D5", "#B24745"],
    ["#000000", "#FF0000", "#0000FF", "#00A000"],
    ["#1F77B4", "#FF7F0E", "#2CA02C", "#D62728"],
    ["#000000", "#8C8C8C"],
    ["#08306B", "#6BAED6"],
    ["#E7B800", "#2E9FDF", "#868686"],
]
PLAIN = {
    **{"colours": PALETTES[0][:2], "patients": 150, "dpi": 100, "suffix": "png", "quality": 75, "line": 1.5},
    **{"dashes": "-", "marks": None, "limits": None, "grid": None, "labels": "legend", "median": False},
    **{"frame": False, "padded": False, "axis_end": 60, "ratio": 0.65, "percent": False},
}
LIMITS = {"mean": 0.004, "largest": 0.02, "end": 0.02}


def random_style(seed):
    random = np.random.default_rng([seed, 1])

    def pick(*options):
        return options[random.integers(len(options))]

    return {
        **{"colours": pick(*PALETTES)[: pick(2, 2, 2, 3, 4)], "patients": pick(30, 80, 150, 300, 600)},
        **{
            "dpi": pick(75, 100, 100, 130, 220),
            "suffix": pick("png", "png", "jpg"),
            "quality": pick(60, 75, 90),
        },
        **{"line": pick(1, 1.5, 1.5, 2.2), "dashes": pick("-", "-", "-", "-", "--", ":", "-.")},
        **{
            "marks": pick(None, "|", "|", "+", "+", 2, "o"),
            "limits": pick(None, None, None, "band", "band", "dashed"),
        },
        **{
            "grid": pick(None, None, "lines", "dashed", "panel"),
            "labels": pick("legend", "legend", "legend", "ends"),
        },
        **{"median": pick(False, False, True), "frame": pick(False, True), "padded": pick(False, True)},
        **{"axis_end": pick(48, 60, 72), "ratio": pick(0.5, 0.65, 0.8, 0.95), "percent": pick(False, True)},
    }


def simulated_arm(random, patients, rate):
    events, lost = random.weibull(1.2, patients) / rate, random.uniform(15, random.uniform(50, 62), patients)
    time = np.minimum(events, lost)
    order = np.argsort(time)
    time, event, at_risk = time[order], (events <= lost)[order], np.arange(patients, 0, -1)
    survival = np.cumprod(1 - event / at_risk)
    error = survival * np.sqrt(np.cumsum(event / at_risk / np.maximum(at_risk - 1, 1)))
    time, survival, error, event = (
        np.append(0, time),
        np.append(1, survival),
        np.append(0, error),
        np.append(True, event),
    )
    return SimpleNamespace(time=time, survival=survival, error=error, event=event)


def draw(folder, seed=0, **changes):
    """A figure's file, the arguments that trace it, and its true curves."""
    style, random = SimpleNamespace(**PLAIN | changes), np.random.default_rng(seed)
    figure = Figure(figsize=(7, 5), dpi=300 if style.suffix == "pdf" else style.dpi)
    axes, top = figure.add_axes((0.12, 0.22, 0.76, 0.72)), 100 if style.percent else 1
    arms, rate = {}, 1 / random.uniform(15, 45)
    for index, colour in enumerate(style.colours):
        name = f"Treatment {'ABCD'[index]}"
        arms[name] = arm = simulated_arm(random, style.patients, rate * style.ratio**index)
        _draw_arm(axes, name, arm, colour, style, style.dashes if index == 1 else "-", top)
        for time in range(0, style.axis_end + 1, 12):
            count, where = str((arm.time[1:] >= time).sum()), axes.get_xaxis_transform()
            axes.text(time, -0.14 - 0.045 * index, count, color=colour, ha="center", transform=where)
    _decorate(axes, style, top)
    path = Path(folder) / f"figure-{seed}.{style.suffix}"
    figure.savefig(path, **({"pil_kwargs": {"quality": style.quality}} if style.suffix == "jpg" else {}))

    def pixel(time, survival):
        x, y = axes.transData.transform((time, survival * top))
        return x - 0.5, figure.bbox.height - y - 0.5

    (left, bottom), (right, high) = pixel(0, 0), pixel(style.axis_end, 1)
    arguments = {
        "x": [(left, 0), (right, style.axis_end)],
        "y": [(bottom, 0), (high, top)],
        "curves": dict(zip(arms, style.colours, strict=True)),
    }
    return SimpleNamespace(path=path, arguments=arguments, arms=arms, pixel=pixel, axis_end=style.axis_end)


def _draw_arm(axes, name, arm, colour, style, dashes, top):
    level = arm.survival * top
    axes.step(arm.time, level, where="post", color=colour, lw=style.line, ls=dashes, label=name)
    if style.marks is not None:
        marks = {"marker": style.marks, "ms": 4 if style.marks == "o" else 6, "mfc": "none", "ls": "none"}
        axes.plot(arm.time[~arm.event], level[~arm.event], color=colour, **marks)
    limits = [np.clip(arm.survival + z * arm.error, 0, 1) * top for z in (-1.96, 1.96)]
    if style.limits == "band":
        axes.fill_between(arm.time, *limits, step="post", color=colour, alpha=0.22, lw=0)
    for limit in limits if style.limits == "dashed" and dashes == "-" else ():
        axes.step(arm.time, limit, where="post", color=colour, lw=style.line / 2, ls=(0, (4, 4)))
    if style.median and arm.survival[-1] < 0.5:
        median = arm.time[np.argmax(arm.survival <= 0.5)]
        axes.plot([0, median, median], [top / 2, top / 2, 0], color=colour, lw=0.8, ls="--")
    if style.labels == "ends" and arm.time[-1] < style.axis_end:
        axes.annotate(
            name, (arm.time[-1], level[-1]), (7, 0), textcoords="offset points", color=colour, va="center"
        )


def _decorate(axes, style, top):
    pad = 0.04 * style.padded
    axes.set(xlim=(-pad * style.axis_end, (1 + pad) * style.axis_end), ylim=(-pad * top, (1.02 + pad) * top))
    axes.set_xticks(range(0, style.axis_end + 1, 12))
    axes.spines[["top", "right"]].set_visible(style.frame)
    axes.text(2, 0.06 * top, "Hazard ratio 0.71 (95% CI 0.55 to 0.92)\nP = 0.008")
    axes.set_axisbelow(True)
    if style.labels == "legend":
        axes.legend(loc="upper right", frameon=False)
    if style.grid == "panel":
        axes.set_facecolor("#EBEBEB")
        axes.grid(color="white")
    elif style.grid:
        axes.grid(ls="--" if style.grid == "dashed" else "-")


def survival_at(curve, times):
    return curve.survival[np.maximum(np.searchsorted(curve.time, times, side="right") - 1, 0)]


def errors(drawn, result):
    """The worst arm's mean error, its largest beyond one pixel of time, and the error of its end."""
    pixel, found = drawn.axis_end / (drawn.pixel(drawn.axis_end, 0)[0] - drawn.pixel(0, 0)[0]), []
    for name, traced in result.curves.items():
        arm = drawn.arms[name]
        end = min(arm.time[-1], drawn.axis_end)
        times = np.linspace(0, end, 52)[1:-1]
        read = survival_at(traced, times)
        outside = np.maximum(survival_at(arm, times + pixel) - read, read - survival_at(arm, times - pixel))
        found.append(
            [np.abs(read - survival_at(arm, times)).mean(), outside.max(), abs(traced.time[-1] / end - 1)]
        )
    return dict(zip(LIMITS, np.max(found, axis=0).tolist(), strict=True))


def holds(found):
    return all(found[key] <= most for key, most in LIMITS.items())


def main(seeds, folder):
    good, means = 0, []
    for seed in seeds:
        drawn = draw(folder, seed, **(style := random_style(seed)))
        special = {key: value for key, value in style.items() if value != PLAIN[key]}
        try:
            result = tt.digitise(drawn.path, **drawn.arguments)
        except tt.InputError as error:
            print(seed, "refused:", error, special)
            continue
        found = errors(drawn, result)
        good, means = good + holds(found), [*means, found["mean"]]
        if not holds(found):
            result.write_overlay(Path(folder) / f"trace-{seed}.png")
            print(
                seed, *(f"{k} {v:.4f}" for k, v in found.items()), {w.code for w in result.warnings}, special
            )
    print(f"{good} of {len(seeds)} hold. Error: median {np.median(means):.4f}, worst {max(means):.4f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(range(int(sys.argv[1]), int(sys.argv[2]) + 1), sys.argv[3] if sys.argv[3:] else scratch)
