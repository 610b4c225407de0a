"""What all forms share. Whatever is typed is kept as a draft until it is saved or discarded."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from flask import Response, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

import twintrace as tt
from twintrace.app.document import Document
from twintrace.app.folder import ChangedOutside, plain_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Values = dict[str, str]

UNITS = ("days", "weeks", "months", "years")
TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xls",
    ".xlsb",
    ".ods",
    ".xpt",
    ".sas7bdat",
    ".dta",
    ".sav",
    ".rds",
    ".rda",
)
STYLES_ONLY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
_CONTROLS = ("version", "do")


class MoreToAsk(tt.InputError):
    """Nothing is wrong, but the form now has further questions."""

    def __init__(self) -> None:
        super().__init__("")


@dataclass
class Form:
    """A form as it is shown: the saved values, or a draft with the error that kept it from being saved."""

    values: Values
    version: str
    unsaved: bool = False
    error: str = ""
    line: int | None = None
    conflict: bool = False


def document() -> Document:
    if "document" not in g:
        g.document = Document(g.folder, g.name)
    opened: Document = g.document
    return opened


def page(template: str, **context: Any) -> str:
    return render_template(template, document=document(), units=UNITS, **context)


def form(name: str, saved: Values) -> Form:
    draft = g.folder.recall("drafts").get(g.name, {}).get(name)
    if draft is None:
        return Form(saved, document().version)
    values = saved | draft["values"]
    unsaved = any(value != saved.get(key, "") for key, value in values.items())
    version = draft["version"] if unsaved else document().version
    return Form(**draft | {"values": values, "unsaved": unsaved, "version": version})


def keep_draft(name: str, draft: dict[str, Any] | None, *, after: str | None = None) -> None:
    """Store or drop a draft. `after` is a version that the user has just replaced, through the workbench."""
    drafts = g.folder.recall("drafts")
    own = drafts.setdefault(g.name, {})
    own.pop(name, None)
    for other, kept in own.items():
        if kept["version"] == after and other != "text":
            kept["version"] = document().version
    own.update({name: draft} if draft else {})
    g.folder.remember("drafts", drafts)


def saves(name: str, back: str, *, checks_version: bool = True) -> Callable[[Callable[..., str | None]], Any]:
    """Make a view of a function that saves a form's values, and may give the next page's address.

    `name` is the form's, and `back` its page. Both take the arguments in the address.
    """

    def decorate(save: Callable[..., str | None]) -> Any:
        @wraps(save)
        def view(**where: Any) -> ResponseReturnValue:
            own, do, before = name.format(**where), request.form.getlist("do"), document().version
            values = {k: v.replace("\r\n", "\n") for k, v in request.form.items() if k not in _CONTROLS}
            draft: dict[str, Any] = {"values": values, "version": request.form.get("version", "")}
            keep_draft(own, None if "discard" in do else draft)
            if "draft" in do:
                return Response(status=204)
            if "discard" in do:
                return redirect(url_for(back, **where), 303)
            try:
                if checks_version and draft["version"] != before and "overwrite" not in do:
                    raise ChangedOutside(g.name)
                onward = save(values, **where)
            except tt.InputError as error:
                draft |= {
                    "error": g.folder.without_root(str(error)),
                    "conflict": isinstance(error, ChangedOutside),
                }
                keep_draft(own, draft | {"line": error.line if error.file == g.name else None})
                return redirect(url_for(back, **where, _anchor=own), 303)
            keep_draft(own, None, after=before)
            return redirect(onward or url_for(back, **where), 303)

        return view

    return decorate


def upload(suffixes: tuple[str, ...]) -> str | None:
    """Save the request's file beside the model, under a plain name that is free, and give that name."""
    sent = request.files.get("upload")
    if sent is None or not sent.filename:
        return None
    stem, dot, ending = sent.filename.rpartition(".")
    if (suffix := (dot + ending).lower()) not in suffixes:
        raise tt.InputError(
            f"{sent.filename} cannot be used here. Choose a file of type {', '.join(suffixes)}."
        )
    contents = sent.read()
    name = g.folder.free_name(document().beside(plain_name(stem, "upload")), suffix, contents)
    g.folder.write(name, contents)
    return PurePosixPath(name).name


def number(text: str, what: str) -> float:
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise tt.InputError(f"Give {what} as a number, with a point for any decimals.") from None


def whole(text: str, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text.strip()):
        raise tt.InputError(f"Give {what} as a whole number.")
    return int(text)


def picture_of(figure: "Figure") -> Response:
    """As SVG, whose text the browser draws in any script."""
    figure.savefig(picture := io.BytesIO(), format="svg")
    return Response(
        picture.getvalue(), headers={"Content-Security-Policy": STYLES_ONLY}, mimetype="image/svg+xml"
    )
