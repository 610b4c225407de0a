"""Step 1: where the survival curves come from. Patient tables and published parameters are here."""

import re
from itertools import product
from typing import Any

from flask import Blueprint, g, url_for

import twintrace as tt
from twintrace.app.document import Document
from twintrace.app.figures import BEST, EndpointFigure, fit_to_data
from twintrace.app.forms import TABLES, MoreToAsk, Values, document, form, page, saves, upload

pages = Blueprint("evidence", __name__)

KINDS = {
    "median": "14.5",
    "hazard_ratio": "0.72",
    "exponential": "rate=0.05",
    "weibull": "shape=1.2 scale=20",
    "weibull_ph": "shape=1.2 scale=0.03",
    "gompertz": "shape=0.02 rate=0.04",
    "loglogistic": "shape=1.5 scale=14",
    "lognormal": "meanlog=2.6 sdlog=1.1",
    "gamma": "shape=1.3 rate=0.07",
    "gengamma": "mu=2.7 sigma=1 Q=0.4",
}
"""Each way to type a published curve, with an example."""

READING = {
    "columns": ("The table's own column names", "arm=TRT; os_time=Days"),
    "event_value": ("The value that marks an event", "1"),
    "codes": ("Each endpoint's PARAMCD", "PFS=PFSINV"),
    "where": ("Only the rows in which", "ITTFL=Y"),
    "sheet": ("The sheet of a workbook", ""),
    "decimal": ("The decimal mark", "point or comma"),
    "encoding": ("The encoding of the text", "cp1250"),
}
"""The keys of `data` that say how to read a table, each with its label and an example."""


@pages.get("/evidence")
def show() -> str:
    model = document()
    figures = [EndpointFigure(model, index) for index in range(len(model.names("endpoints")))]
    arms = form("arms", {"arms": "\n".join(model.names("strategies"))})
    return page("evidence.html", figures=figures, arms=arms, problem=model.problem())


@pages.get("/patients")
def patients() -> str:
    model = document()
    saved = {key: _as_typed(model, key) for key in ("patients", "time_unit", *READING)}
    saved |= {f"arm {name}": arm for name, arm in model.arms.items()}
    saved["time_unit"] = saved["patients"] and saved["time_unit"]
    shown, trial, problem = form("patients", saved), None, None
    try:
        trial = _read(model, shown.values) if shown.values["patients"] else None
    except tt.InputError as error:
        problem = error
    tables = g.folder.files(TABLES, model.beside("."))
    return page("patients.html", form=shown, trial=trial, problem=problem, tables=tables, reading=READING)


@pages.post("/patients")
@saves("patients", "evidence.patients")
def save_patients(values: Values) -> str:
    model = document()
    values["patients"] = (uploaded := upload(TABLES)) or values.get("patients", "")
    if not values["patients"]:
        raise tt.InputError("Choose a table of patients.")
    trial = _read(model, values)
    arms = {name: values.get(f"arm {name}") for name in model.arms}
    if uploaded or "time_unit" not in values:
        values["time_unit"] = ""
        raise MoreToAsk
    if not values["time_unit"] or not set(arms.values()) <= set(trial.arms):
        raise tt.InputError("Choose the table's unit of time, and its arm for each strategy.")
    is_new = model.get("data", "patients") is None
    model.set(("data", "curves"), None)
    for key, value in _changed_keys(model, values).items():
        model.set(("data", key), value)
    for name, arm in arms.items():
        model.set(("strategies", name, "arm"), None if arm == name else arm)
    if is_new:
        _fit_every_curve(model)
    model.save_if_no_worse(model.edited())
    return url_for("curves.show")


def _fit_every_curve(model: Document) -> None:
    for endpoint in model.names("endpoints"):
        fit_to_data(model, endpoint)
    for transition in map(str, model.get("transitions") or ()):
        if not model.declared(transition):
            model.set(("curves", transition), {"fit": BEST})


def _as_typed(model: Document, key: str) -> str:
    pairs = (f"{name}={model.text_at('data', key, name)}" for name in model.names("data", key))
    return model.text_at("data", key) or "; ".join(pairs)


def _changed_keys(model: Document, values: Values) -> dict[str, Any]:
    """The keys of `data` that the form has changed. The others stay as the file has them."""
    changed: dict[str, Any] = {}
    for key in ("patients", "time_unit", *READING):
        if (text := values.get(key, "").strip()) == _as_typed(model, key):
            continue
        changed[key] = text or None
        if text and "=" in (example := READING.get(key, ("", ""))[1]):
            pairs = [
                [side.strip() for side in part.split("=", 1)] for part in text.split(";") if part.strip()
            ]
            if any(len(pair) != 2 for pair in pairs):
                raise tt.InputError(f"Type it like this: {example}", key)
            changed[key] = dict(pairs)
    return changed


def _read(model: Document, values: Values) -> tt.Patients:
    keys = {key: model.get("data", key) for key in model.names("data")} | _changed_keys(model, values)
    options = {key: keys[key] for key in (*READING, "endpoints", "cells") if keys.get(key) is not None}
    path = g.folder.path(model.beside(values["patients"]))
    options.setdefault("endpoints", model.names("endpoints"))
    return tt.Patients.read(path, **options)


@pages.get("/published")
def published() -> str:
    model = document()
    rows = list(product(model.names("endpoints"), model.arms))
    return page("published.html", form=form("published", _typed_curves(model)), rows=rows, kinds=KINDS)


@pages.post("/published")
@saves("published", "evidence.published")
def save_published(values: Values) -> str:
    model = document()
    saved, comparator = _typed_curves(model), next(iter(model.arms), "")
    if values.get("time_unit", saved["time_unit"]) != saved["time_unit"]:
        if re.search(
            r"\b(horizon|cycle|follow_up|from|until|duration|at|every): *[\d.]+ *([,}#]|$)",
            model.text or "",
            re.M,
        ):
            raise tt.InputError("Some times in the model have no unit, so change `time_unit` in step 3.")
        model.set(("time_unit",), values["time_unit"])
    for endpoint, name in product(model.names("endpoints"), model.arms):
        fields = [f"{part} {endpoint} {name}" for part in ("kind", "numbers")]
        kind, numbers = typed = [values.get(field, "").strip() for field in fields]
        if typed == [saved[field] for field in fields]:
            continue
        if kind not in KINDS or not numbers:
            raise tt.InputError("Choose the kind of curve, and type its numbers.", endpoint, name)
        curve: dict[str, Any] = {kind: numbers}
        if kind == "hazard_ratio":
            curve = {"like": comparator} | curve
        elif kind != "median":
            if not re.fullmatch(r"(\w+ *[=:] *[^\s,;]+[\s,;]*)+", numbers):
                raise tt.InputError(f"Type the parameters like this: {KINDS[kind]}", endpoint, name)
            curve = {kind: dict(re.findall(r"(\w+) *[=:] *([^\s,;]+)", numbers))}
        model.set(("strategies", name, "curves", endpoint), curve)
    model.save_if_no_worse(model.edited())
    return url_for("curves.show")


def _typed_curves(model: Document) -> Values:
    """The form's values for each curve that is simple enough to show. The others are left blank."""
    values = {"time_unit": model.text_at("time_unit")}
    for endpoint, name in product(model.names("endpoints"), model.arms):
        keys = ("strategies", name, "curves", endpoint)
        own, kind, numbers = model.names(*keys), "", ""
        if own == ["like", "hazard_ratio"] and model.text_at(*keys, "like") == next(iter(model.arms)):
            own = ["hazard_ratio"]
        if len(own) == 1 and own[0] in KINDS:
            pairs = (f"{key}={model.text_at(*keys, *own, key)}" for key in model.names(*keys, *own))
            numbers = model.text_at(*keys, *own) or " ".join(pairs)
            kind = own[0] if numbers else ""
        values |= {f"kind {endpoint} {name}": kind, f"numbers {endpoint} {name}": numbers}
    return values
