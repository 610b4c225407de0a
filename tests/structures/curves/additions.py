"""Adds a family and a curve source, as docs/architecture.md says, and uses them everywhere.

It is run as a program, so that no other test sees the additions.
"""

# ruff: noqa: E402

import sys
from pathlib import Path

import numpy as np
from attrs import field, frozen

from structures.core.quantities import POSITIVE, Number, positive
from structures.curves.families import FAMILIES, Family

FAMILIES["rayleigh"] = Family(
    "rayleigh",
    {"sigma": POSITIVE},
    lambda t, sigma: t**2 / (2 * sigma**2),
    lambda t, sigma: np.log(t / sigma**2),
    lambda rate: (1 / rate,),
    lambda factor, sigma: (sigma * factor,),
)

from structures.core.durations import Duration, positive_duration
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve
from structures.model.curve_sources import SOURCES


@frozen
class Delayed(CurveSource, SurvivalCurve):
    key = "delayed"
    rate: Number = field(converter=positive)
    delay: Duration = field(converter=positive_duration)

    def cumulative_hazard(self, years, values):
        return values[self.rate] * np.maximum(years - values.years(self.delay), 0)

    def breaks(self, values):
        return [values.years(self.delay)[0, 0]]


SOURCES.append(Delayed)

import pytest
from scipy.special import erf

import twintrace as tt
from structures.modelfile.schema import model_schema
from structures.modelfile.serialise import document, trace_inputs
from tests.comparisons.output.workbook import books
from tests.models import EXAMPLES, two_states

CURVES = {
    "Family": {"rayleigh": {"sigma": "sigma"}},
    "Source": {"delayed": {"rate": "rate", "delay": "5 months"}},
    "Fitted": {"fit": {"family": "rayleigh", "joint": "ph"}},
}
ARMS = {"Family": "Obs", "Source": "Lev", "Fitted": "Lev+5FU"}
model = two_states(
    None,
    strategies={name: {"curves": {"OS": curve}, "arm": ARMS[name]} for name, curve in CURVES.items()},
    parameters={"sigma": 3, "rate": {"value": 0.4, "distribution": "gamma", "se": 0.05}},
    costs={"care": {"state": "Alive", "per_year": "rate"}},
    data={"patients": EXAMPLES / "colon.csv", "time_unit": "days"},
    within_cycle="continuous",
    solvers={
        "psm": {"method": "partitioned"},
        "fitted": tt.Calibrated(family="rayleigh", first_exit="fitted"),
    },
    scenarios={"sooner": {"strategies": {"Source": {"curves": {"OS": {"delayed": {"delay": 0.1}}}}}}},
    grid={"families": ["rayleigh"], "waning": ["never"]},
)
result = tt.compare(model, draws=4)
found = result.to_dict()["solvers"]

half_normal = 3 * np.sqrt(np.pi / 2) * erf(10 / 3 / np.sqrt(2))
delayed = 5 / 12 - np.expm1(-0.4 * (10 - 5 / 12)) / 0.4
assert found["psm"]["strategies"]["Family"]["life_years"] == pytest.approx(half_normal, rel=1e-6)
assert found["psm"]["strategies"]["Source"]["life_years"] == pytest.approx(delayed, rel=1e-6)
assert found["fitted"]["strategies"]["Family"]["life_years"] == pytest.approx(half_normal, rel=1e-4)
assert result.psa.results.query("solver == 'psm' and strategy == 'Source'").qalys.nunique() == 4
assert "rayleigh" in set(result.scenarios.grid.dropna(subset="qalys").family)
assert result.scenarios.named.qalys.notna().all()

assert {"rayleigh", "delayed"} <= model_schema({})["definitions"]["curve"]["properties"].keys()
assert document(model)["strategies"]["Source"]["curves"]["OS"] == CURVES["Source"]
assert trace_inputs(model) != trace_inputs(model.changed(parameters={"rate": 0.5}))
with pytest.raises(tt.InputError, match="OS > delayed > rate: This must be above 0"):
    model.changed(parameters={"rate": {"value": 0, "distribution": None, "se": None}})

book = books.written(model, Path(sys.argv[1]) / "book.xlsx", ["psm"])
for parameter in ("sigma", "rate"):
    row = books.input_row(book, parameter)
    assert (row["Reaches psm?"].value, "pasted curve" in row["Note"].value) == ("no", True)
