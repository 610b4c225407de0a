"""Step 2: the survival family of each fitted endpoint."""

from flask import Blueprint, Response, request, url_for

import twintrace as tt
from twintrace.app.document import Document
from twintrace.app.figures import BEST
from twintrace.app.forms import Values, document, form, page, picture_of, saves

pages = Blueprint("curves", __name__, url_prefix="/curves")


def _chosen(model: Document, endpoint: str) -> str:
    """One family, or `best` for the first of the ranking. Empty where the file says something else."""
    found = set()
    for keys in model.declared(endpoint, "fit"):
        family = model.text_at(*keys) or model.text_at(*keys, "family")
        plain = model.get(*keys, "same") is True and not {"among", "by"} & {*model.names(*keys)}
        found.add(family if family != "best" or plain else "")
    return found.pop() if len(found) == 1 else ""


@pages.get("")
def show() -> str:
    model = document()
    endpoints = model.names("endpoints")
    try:
        families = tt.preview(model.load()).families
    except tt.InputError as error:
        return page("curves.html", problem=error)
    rankings = {
        endpoint: [
            rows.to_dict("records") for _, rows in families[families.endpoint == endpoint].groupby("rank")
        ]
        for endpoint in endpoints
    }
    lacking = [endpoint for endpoint in endpoints if not model.declared(endpoint)]
    saved = {endpoint: _chosen(model, endpoint) for endpoint in endpoints}
    return page("curves.html", form=form("curves", saved), rankings=rankings, lacking=lacking, saved=saved)


@pages.post("")
@saves("curves", "curves.show")
def save(values: Values) -> str:
    model = document()
    changed = {
        e: values[e] for e in model.names("endpoints") if values.get(e) not in (None, "", _chosen(model, e))
    }
    for endpoint, family in changed.items():
        for keys in model.declared(endpoint, "fit"):
            others = [key for key in model.names(*keys) if key not in ("family", "same", "among", "by")]
            choice = (BEST if family == "best" else {"family": family}) | {
                k: model.get(*keys, k) for k in others
            }
            model.set(keys, choice if len(choice) > 1 else family)
    if changed:
        model.save_if_no_worse(model.edited())
    return url_for("model.show")


@pages.get("/figure.svg")
def figure() -> Response:
    preview = tt.preview(document().load())
    return picture_of(preview.curves_figure(request.args["curve"], request.args.get("family") or None))
