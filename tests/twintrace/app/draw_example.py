"""Draws the example figures from the colon trial: `python -m tests.twintrace.app.draw_example`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import twintrace as tt

PACKAGE = Path(tt.__file__).parent
ARMS = {"Observation": ("Obs", "#0072B5"), "Chemotherapy": ("Lev+5FU", "#BC3C29")}
TITLES = {"PFS": "Alive without recurrence", "OS": "Overall survival"}
TIMES = np.arange(0, 109, 12)
CREDIT = """\
# The figures are drawn from a trial of adjuvant therapy for colon cancer (Moertel and others, 1990 and 1995),
# from `colon` in the R package survival (Therneau; LGPL 2 or later). The utilities and costs are invented.
"""
INPUTS = [
    (["states", "PD", "utility"], "0.55"),
    (["costs", "care after progression", "per_month"], "1000"),
    (["strategies", "Chemotherapy", "costs", "treatment", "per_month"], "750"),
    (["strategies", "Chemotherapy", "costs", "treatment", "until"], "1 year"),
]


def draw(endpoint, patients, path):
    figure = Figure(figsize=(7.5, 5.6), dpi=130)
    axes = figure.add_axes((0.19, 0.25, 0.78, 0.7), xlim=(0, 111), ylim=(0, 1.02), xticks=TIMES)
    axes.set(xlabel="Months since randomisation", ylabel=TITLES[endpoint])
    axes.spines[["top", "right"]].set_visible(False)
    typed = {
        "x2 value": str(TIMES[-1]),
        "y1 value": "0",
        "time_unit": "months",
        "times": " ".join(map(str, TIMES)),
    }
    places = {"x1": (0, 0), "x2": (TIMES[-1], 0), "y1": (0, 0), "y2": (0, 1)}
    under = {"transform": axes.get_xaxis_transform(), "va": "center"}
    axes.text(-24, -0.17, "Number at risk", weight="bold", **under)
    for row, (name, (arm, colour)) in enumerate(ARMS.items()):
        own = patients[patients.arm == arm]
        own = own.set_axis([column.removeprefix(f"{endpoint.lower()}_") for column in own], axis=1)
        own = own.sort_values(["time", "event"], ascending=[True, False])
        time, event = own.time.to_numpy() * 12 / 365.25, own.event.to_numpy()
        survival = np.cumprod(1 - event / np.arange(len(own), 0, -1))
        axes.step([0, *time], [1, *survival], where="post", color=colour, lw=1.4, label=name)
        axes.plot(time[event == 0], survival[event == 0], "|", color=colour, ms=5, mew=0.7)
        counts = [int((time >= t).sum()) for t in TIMES]
        axes.text(-24, -0.225 - 0.055 * row, name, color=colour, **under)
        for t, count in zip(TIMES, counts, strict=True):
            axes.text(t, -0.225 - 0.055 * row, count, color=colour, ha="center", **under)
        typed[f"at risk {name}"] = " ".join(map(str, counts))
        places[f"curve {name}"] = (50, survival[time <= 50][-1])
    axes.legend(frameon=False, reverse=True)
    figure.savefig(path, metadata={"Software": None})
    pixels = {key: axes.transData.transform(place) for key, place in places.items()}
    clicks = {key: f"{x - 0.5:.1f},{figure.bbox.height - y - 0.5:.1f}" for key, (x, y) in pixels.items()}
    return {"typed": typed, "clicks": clicks}


if __name__ == "__main__":
    folder, table = PACKAGE / "app" / "example", pd.read_csv(PACKAGE / "examples" / "colon.csv")
    about = {"title": "Adjuvant chemotherapy in colon cancer", "credit": CREDIT, "arms": list(ARMS)}
    figures = {name: draw(name, table, folder / f"colon-{name.lower()}.png") for name in TITLES}
    text = json.dumps(about | {"inputs": INPUTS, "figures": figures}, indent=1)
    (folder / "colon.json").write_text(text + "\n", "utf-8")
