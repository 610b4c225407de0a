"""Step 3: a short form for the usual inputs, and the model file itself for all others."""

from collections.abc import Iterator
from typing import NamedTuple

from flask import Blueprint, Response, g, url_for

import twintrace as tt
from twintrace.app import verdict
from twintrace.app.document import Document, Keys
from twintrace.app.folder import digest
from twintrace.app.forms import TABLES, Values, document, form, page, picture_of, saves, upload

pages = Blueprint("model", __name__, url_prefix="/model")

_PRICES = {
    "per_year": "a year",
    "per_month": "a month",
    "per_week": "a week",
    "per_cycle": "a cycle",
    "amount": "each time",
    "upfront": "at the start",
}
_LIFE_TABLE = ("background", "table")


def field_name(*keys: str) -> str:
    """A name that any browser sends back unchanged, whatever characters the keys hold."""
    return digest(repr(keys).encode())


class Field(NamedTuple):
    group: str
    label: str
    keys: Keys
    hint: str = ""

    @property
    def name(self) -> str:
        return field_name(*self.keys)


def _fields(model: Document) -> Iterator[Field]:
    yield Field("Decision", "Title", ("title",))
    yield Field("Decision", "Currency", ("currency",), "£")
    yield Field("Decision", "Threshold, for one QALY", ("threshold",))
    yield Field("Time", "Horizon", ("horizon",), "20 years, or lifetime")
    yield Field("Time", "Cycle", ("cycle",), "1 month")
    yield Field("Time", "Discount rate for costs", ("discount", "costs"), "0.035 for 3.5%")
    yield Field("Time", "Discount rate for QALYs", ("discount", "effects"), "0.035 for 3.5%")
    for state in model.names("states"):
        if model.get("states", state, "utility") is not None:
            yield Field("Utilities", f"Utility in {state}", ("states", state, "utility"))
    yield from _cost_fields(model, "Costs in every arm", ("costs",))
    for name in model.names("strategies"):
        yield from _cost_fields(model, f"Costs of {name}", ("strategies", name, "costs"))
    yield Field("Life table (optional)", "Table", _LIFE_TABLE)
    yield Field("Life table (optional)", "Its column of death rates", ("background", "column"), "female")
    yield Field("Life table (optional)", "Age at the start", ("background", "age"), "62")


def _cost_fields(model: Document, group: str, keys: Keys) -> Iterator[Field]:
    for item in model.names(*keys):
        label, state = item[:1].upper() + item[1:], model.text_at(*keys, item, "state")
        for price in (key for key in model.names(*keys, item) if key in _PRICES):
            yield Field(
                group, f"{label}, {_PRICES[price]}{f' in {state}' * bool(state)}", (*keys, item, price)
            )
            if price.startswith("per_") and len(keys) > 1:
                yield Field(group, f"{label} stops after", (*keys, item, "until"), "2 years (optional)")


def _can_show(model: Document, field: Field) -> bool:
    return model.can_set(*field.keys) and not isinstance(model.get(*field.keys), dict | list)


@pages.get("")
def show() -> str:
    model = document()
    fields = list(_fields(model)) if model.tree is not None else []
    saved = {field.name: model.text_at(*field.keys) for field in fields if _can_show(model, field)}
    problem = model.problem()
    return page(
        "model.html",
        fields=fields,
        form=form("inputs", saved),
        editor=form("text", {"text": model.text or ""}),
        problem=problem,
        unchecked=verdict.UNCHECKED in (model.text or ""),
        problem_line=problem and problem.file == str(g.folder.path(model.name)) and problem.line,
        tables=g.folder.files(TABLES, model.beside(".")),
    )


@pages.post("")
@saves("inputs", "model.show")
def save(values: Values) -> str:
    model = document()
    if table := upload(TABLES):
        values[field_name(*_LIFE_TABLE)] = table
    before = model.edited()
    for field in list(_fields(model)):
        if field.name in values and _can_show(model, field):
            model.set(field.keys, values[field.name].strip())
    if model.get("background") == {}:
        model.set(("background",), None)
    text = model.edited() if model.edited() != before else model.text or ""
    model.save_if_no_worse(text.replace(verdict.UNCHECKED, ""))
    verdict.start_if_needed()
    return url_for("verdict.show")


@pages.post("/text")
@saves("text", "model.show")
def save_text(values: Values) -> str:
    document().check(text := values.get("text", ""))
    document().save(text)
    return url_for("model.show", _anchor="text")


@pages.get("/graph.svg")
def graph() -> Response:
    model = document().load()
    figure = tt.preview(model).graph_figure()
    figure.set_figwidth(min(1.4 * len(model.structure.states), figure.get_figwidth()))
    return picture_of(figure)
