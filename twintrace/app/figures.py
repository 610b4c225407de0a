"""Step 1, for a published figure: from clicks on the picture to a model's points and numbers at risk."""

import io
import json
import re
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
from flask import Blueprint, Response, abort, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from PIL import Image

import twintrace as tt
from twintrace.app.document import Document
from twintrace.app.folder import plain_name
from twintrace.app.forms import UNITS, Values, document, form, keep_draft, number, page, saves, upload, whole

pages = Blueprint("figures", __name__, url_prefix="/figure/<int:index>")

BEST = {"family": "best", "same": True}
PICTURES = (".png", ".jpg", ".jpeg", ".pdf")
VIEWS = ("trace", "rebuilt")
AXES = {
    "x1": "the first time",
    "x2": "the last time",
    "y1": "the lowest survival",
    "y2": "the highest survival",
}
_AT_FIRST = {"x1 value": "0", "y2 value": "1", "page": "1"}
_IN_THE_FORM = {
    "`until`": '"Ends at"',
    "`through`": "more clicks",
    "`events`": '"Events"',
    "`page`": '"Page"',
}


def fit_to_data(model: Document, endpoint: str) -> None:
    """Fit an endpoint in every arm, in place of curves that were typed in."""
    for name in model.arms:
        if not {"fit", "kaplan_meier"} & {*model.names("strategies", name, "curves", endpoint)}:
            model.set(("strategies", name, "curves", endpoint), None)
    if not {"fit", "kaplan_meier"} & {*model.names("curves", endpoint)}:
        model.set(("curves", endpoint), {"fit": BEST})


class EndpointFigure:
    """One endpoint's picture. Its `file`, the form's `values` and the `notes` are kept beside the model."""

    def __init__(self, model: Document, index: int) -> None:
        if index >= len(endpoints := model.names("endpoints")):
            abort(404)
        self.model, self.index, self.endpoint = model, index, endpoints[index]
        short = plain_name(self.endpoint, str(index + 1)).lower()
        self.stem = f"{PurePosixPath(model.name).stem}-{short}"
        try:
            self.kept: dict[str, Any] = dict(json.loads(g.folder.read(self._named("clicks.json")) or b"{}"))
        except (TypeError, ValueError):
            self.kept = {}
        self.file: str = self.kept.get("file", "")
        self.values: Values = _AT_FIRST | self.kept.get("values", {})
        for arm in model.arms.values() if self.is_in_model else ():
            self.values[f"events {arm}"] = model.text_at("data", "curves", arm, self.endpoint, "events")

    def _named(self, ending: str) -> str:
        return self.model.beside(f"{self.stem}-{ending}")

    def overlay(self, view: str) -> str:
        return f"{self.model.key}-{self.index}-{view}.png"

    def views(self) -> list[str]:
        return [view for view in VIEWS if g.folder.path(self.overlay(view)).exists()]

    def forget_views(self) -> None:
        for view in VIEWS:
            g.folder.path(self.overlay(view)).unlink(missing_ok=True)

    @property
    def is_in_model(self) -> bool:
        curves = [("data", "curves", arm, self.endpoint, "points") for arm in self.model.arms.values()]
        return f"{self.stem}-points.csv" in [self.model.text_at(*keys) for keys in curves]

    @property
    def is_used(self) -> bool:
        """Whether the model has the trace as it now is, for every arm."""
        return self.is_in_model and {row[0] for row in self.kept.get("used", ())} >= {
            *self.model.arms.values()
        }

    def keep(self, kept: dict[str, Any]) -> None:
        self.kept, self.file = kept, kept["file"]
        g.folder.replace(self._named("clicks.json"), json.dumps(kept, indent=1).encode())

    def picture(self, values: Values) -> Image.Image:
        return tt.read_picture(g.folder.path(self.model.beside(self.file)), _page(values))

    def trace(self, values: Values, *, overwrite: bool) -> None:
        """Show the trace at once. Rebuild the patients, and change the model, once all is there."""
        traced = self._digitise(values)
        notes = [found.message for found in traced.warnings]
        kept = {"file": self.file, "values": values, "notes": notes}
        g.folder.write(self.overlay("trace"), _png(traced.overlay()))
        if not any(values.get(f"at risk {arm}", "").strip() for arm in traced.curves):
            return self.keep(kept)
        points, at_risk = traced.to_frame(), _numbers_at_risk(values, list(traced.curves))
        events = {arm: values.get(f"events {arm}", "").strip() for arm in traced.curves}
        rebuilt = [_rebuild(points, at_risk, arm, total) for arm, total in events.items()]
        notes += [f"{patients.arm}: {found.message}" for patients in rebuilt for found in patients.warnings]
        g.folder.write(self.overlay("rebuilt"), _png(traced.overlay(rebuilt)))
        self._enter_in_model(values.get("time_unit", ""), events)
        tables = {self._named("points.csv"): points, self._named("at-risk.csv"): at_risk}
        contents = {name: table.to_csv(index=False).encode("utf-8-sig") for name, table in tables.items()}
        g.folder.save_tables(contents, overwrite=overwrite)
        self.model.save(self.model.edited())
        used = [(p.arm, len(p.time), int(p.event.sum()), p.largest_gap) for p in rebuilt]
        return self.keep(kept | {"used": used})

    def _digitise(self, values: Values) -> Any:
        axes = {}
        for key, what in AXES.items():
            if len(clicked := _pixels(values.get(key, ""))) != 1:
                raise tt.InputError(f"Click the tick mark of {what} on the picture.")
            axes[key] = (clicked[0][key.startswith("y")], number(values.get(f"{key} value", ""), what))
        clicks = {arm: _pixels(values.get(f"curve {arm}", "")) for arm in self.model.arms.values()}
        for arm in (arm for arm, pixels in clicks.items() if not pixels):
            raise tt.InputError(f"Click the curve of {arm}, at a place where no other line touches it.")
        ends = {arm: end for arm in clicks if (end := values.get(f"until {arm}", "").strip())}
        return tt.digitise(
            g.folder.path(self.model.beside(self.file)),
            page=_page(values),
            x=[axes["x1"], axes["x2"]],
            y=[axes["y1"], axes["y2"]],
            curves={arm: pixels[0] for arm, pixels in clicks.items()},
            through={arm: pixels[1:] for arm, pixels in clicks.items()},
            until={arm: number(end, f"the time at which {arm} ends") for arm, end in ends.items()},
        )

    def _enter_in_model(self, unit: str, events: Values) -> None:
        model = self.model
        if unit not in UNITS:
            raise tt.InputError("Choose the unit of the time axis.")
        if model.get("data", "patients") is not None:
            model.set(("data",), None)
            for curve in [name for name in model.names("curves") if "fit" in model.names("curves", name)]:
                model.set(("curves", curve), None)
        others = {e for arm in model.names("data", "curves") for e in model.names("data", "curves", arm)}
        if others - {self.endpoint} and unit != (theirs := model.text_at("data", "time_unit")):
            raise tt.InputError(
                f"The other figure is in {theirs}, and both need one unit. Choose {theirs} here, and type "
                f"this figure's times in {theirs}."
            )
        model.set(("data", "time_unit"), unit)
        if not self.is_in_model:
            fit_to_data(model, self.endpoint)
        files = {"points": f"{self.stem}-points.csv", "at_risk": f"{self.stem}-at-risk.csv"}
        for arm, total in events.items():
            keys = ("data", "curves", arm, self.endpoint)
            if model.text_at(*keys, "points") != files["points"]:
                model.set(keys, files)
            model.set((*keys, "events"), total)


def _page(values: Values) -> int:
    return whole(values.get("page") or "1", "the page")


def _pixels(text: str) -> list[tuple[float, float]]:
    pairs = [part.partition(",") for part in text.split(";") if part.strip()]
    return [(number(x, "a pixel's column"), number(y, "its row, after a comma,")) for x, _, y in pairs]


def _pasted(text: str) -> list[str]:
    """The numbers in a row copied from under a figure, without its label or the counts in brackets."""
    cells = re.split(r"[\s;]+|,\s", re.sub(r"[(\[][^)\]]*[)\]]", " ", text).strip())
    cells = cells[0].split(",") if len(cells) == 1 else cells
    while cells and not re.fullmatch(r"[\d.,]+", cells[0]):
        del cells[0]
    return [re.sub(r"(?<=[1-9]),(?=\d{3}$)|(?<=\d\d),(?=\d{3}$)", "", cell) for cell in cells if cell]


def _numbers_at_risk(values: Values, arms: list[str]) -> pd.DataFrame:
    times, rows = _pasted(values.get("times", "")), []
    for arm in arms:
        counts = _pasted(values.get(f"at risk {arm}", ""))
        if not counts or len(counts) != len(times):
            raise tt.InputError(
                f"There are {len(times)} times, and {len(counts)} numbers at risk for {arm}. Give one number "
                "for each time, with 0 where nobody is left."
            )
        for time, count in zip(times, counts, strict=True):
            rows.append((arm, number(time, "each time"), whole(count, "each number at risk")))
    return pd.DataFrame(rows, columns=["arm", "time", "at_risk"])


def _rebuild(points: pd.DataFrame, at_risk: pd.DataFrame, arm: str, events: str) -> Any:
    try:
        return tt.reconstruct(
            points, at_risk=at_risk, arm=arm, events=whole(events, "events") if events else None
        )
    except tt.InputError as error:
        raise tt.InputError(error.message, arm) from None


def _png(picture: Image.Image) -> bytes:
    picture.save(contents := io.BytesIO(), "PNG", compress_level=1)
    return contents.getvalue()


@pages.app_template_filter()
def in_the_forms_words(message: str) -> str:
    return re.sub(r"`\w+`", lambda key: _IN_THE_FORM.get(key[0], key[0]), message)


@pages.get("")
def show(index: int) -> str:
    figure = EndpointFigure(document(), index)
    shown = form(f"figure{index}", {"time_unit": document().text_at("data", "time_unit")} | figure.values)
    size, problem = None, None
    try:
        size = figure.picture(shown.values).size if figure.file else None
    except tt.InputError as error:
        problem = error
    return page("figure.html", figure=figure, form=shown, size=size, views=figure.views(), problem=problem)


@pages.post("")
@saves("figure{index}", "figures.show", checks_version=False)
def save(values: Values, index: int) -> None:
    figure = EndpointFigure(document(), index)
    figure.forget_views()
    if "page" in request.form.getlist("do"):
        figure.keep({"file": figure.file, "values": values})
    else:
        figure.trace(values, overwrite="overwrite" in request.form.getlist("do"))


@pages.post("/upload")
def add_picture(index: int) -> ResponseReturnValue:
    """The clicks belong to the old picture, but what was typed is kept."""
    figure = EndpointFigure(document(), index)
    if (file := upload(PICTURES)) and file != figure.file:
        values = form(f"figure{index}", figure.values).values
        typed = {k: v for k, v in values.items() if k not in (*AXES, "page") and not k.startswith("curve ")}
        figure.keep({"file": file, "values": typed})
        keep_draft(f"figure{index}", None)
        figure.forget_views()
    return redirect(url_for("figures.show", index=index), 303)


@pages.get("/picture.png")
def picture(index: int) -> Response:
    return Response(_png(EndpointFigure(document(), index).picture(request.args)), mimetype="image/png")


@pages.get("/<any(trace, rebuilt):view>.png")
def overlay(index: int, view: str) -> Response:
    return Response(
        g.folder.read(EndpointFigure(document(), index).overlay(view)) or abort(404), mimetype="image/png"
    )
