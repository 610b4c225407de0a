"""The first page: open a model, start one, or try the bundled figures. And the names of a model's arms."""

import json
from pathlib import Path
from typing import Any

from flask import Blueprint, g, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

import twintrace as tt
from twintrace.app.document import Document
from twintrace.app.figures import EndpointFigure
from twintrace.app.folder import MODELS, plain_name
from twintrace.app.forms import Values, document, keep_draft, saves

pages = Blueprint("start", __name__)

EXAMPLE = Path(__file__).parent / "example"
_TREATMENT = {"treatment": {"state": "PF", "per_month": 0}}


@pages.get("/")
def home(error: str = "") -> str:
    g.name = None
    models = [name for name in g.folder.files(MODELS) if b"format" in (g.folder.read(name) or b"")]
    return render_template("start.html", models=models, error=error, typed=request.form)


@pages.get("/example.png")
def thumbnail() -> ResponseReturnValue:
    return send_file(EXAMPLE / "colon-os.png")


@pages.post("/new")
def new() -> ResponseReturnValue:
    title = request.form.get("title", "").strip()
    try:
        arms = _arm_names(request.form.get("arms", ""))
    except tt.InputError as error:
        return home(str(error))
    model = _create(plain_name(title, "model").lower().replace("_", "-"), title, arms)
    model.save(model.edited())
    return redirect(url_for("evidence.show"), 303)


@pages.post("/example")
def example() -> ResponseReturnValue:
    """The clicks are left to the user, unless they are asked for."""
    about = json.loads((EXAMPLE / "colon.json").read_text("utf-8"))
    model = _create("colon", about["title"], about["arms"])
    for keys, value in about["inputs"]:
        model.set(tuple(keys), value)
    model.save(about["credit"] + model.edited())
    for index, (endpoint, given) in enumerate(about["figures"].items()):
        figure = EndpointFigure(model, index)
        picture = (EXAMPLE / f"colon-{endpoint.lower()}.png").read_bytes()
        name = g.folder.free_name(f"{figure.stem}-figure", ".png", picture)
        g.folder.write(name, picture)
        figure.keep({"file": name, "values": given["typed"]})
        if "clicked" in request.form:
            figure.trace(figure.values | given["typed"] | given["clicks"], overwrite=False)
    return redirect(url_for("figures.show", index=0), 303)


def _create(stem: str, title: str, arms: list[str]) -> Document:
    g.name = g.folder.free_name(stem, ".yaml")
    g.folder.write(g.name, (EXAMPLE / "three-states.yaml").read_bytes())
    for name in g.folder.recall("drafts").get(g.name, {}):
        keep_draft(name, None)
    model = document()
    model.set(("title",), title or "Untitled model")
    for arm in arms:
        model.set(("strategies", arm, "costs"), _TREATMENT)
    return model


def _arm_names(text: str) -> list[str]:
    names = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise tt.InputError("Give each arm a name of its own, on a line of its own.")
    if any(name.startswith(tuple("=+-@")) for name in names):
        raise tt.InputError("Start each name with a letter or a digit, or Excel would run it as a formula.")
    return names


@pages.post("/arms")
@saves("arms", "evidence.show")
def save_arms(values: Values) -> None:
    """A name that is still there keeps its strategy. A new one takes over the first that has gone."""
    model, names = document(), _arm_names(values.get("arms", ""))
    old = {name: model.get("strategies", name) for name in model.names("strategies")}
    renamed = dict(zip([n for n in old if n not in names], [n for n in names if n not in old], strict=False))
    has_evidence = model.get("data") or any(
        EndpointFigure(model, i).file for i in range(len(model.names("endpoints")))
    )
    for before in renamed if has_evidence else ():
        model.set(("strategies", before, "arm"), model.arms.get(before))
    kept = {renamed.get(name, name): model.get("strategies", name) for name in old}
    for name in old:
        model.set(("strategies", name), None)
    for name in names:
        model.set(("strategies", name), kept.get(name) or ({} if name in kept else {"costs": _TREATMENT}))
    _rename_likes(model.get("strategies"), renamed)
    model.save(model.edited())


def _rename_likes(node: Any, renamed: dict[str, str]) -> None:
    for key, value in node.items() if isinstance(node, dict) else ():
        if key == "like" and str(value) in renamed:
            node[key] = renamed[str(value)]
        _rename_likes(value, renamed)
