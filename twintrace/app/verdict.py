"""Step 4: the report, the backtest and their downloads."""

from pathlib import Path, PurePosixPath
from typing import Any

from flask import Blueprint, Response, abort, g, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue

import twintrace as tt
from twintrace.app.folder import digest
from twintrace.app.forms import STYLES_ONLY, Values, document, form, page, saves, whole
from twintrace.app.jobs import Job

pages = Blueprint("verdict", __name__)

UNCHECKED = (
    "# The utilities, costs and threshold are only starting values. Check them, and delete this line.\n"
)
DOWNLOADS = {"docx": "Word", "html": "HTML", "xlsx": "Excel"}
_KIND = "<any(report, backtest):kind>"


def _output(kind: str, suffix: str = "html") -> Path:
    path: Path = g.folder.path(f"{document().key}-{kind}.{suffix}")
    return path


def _inputs() -> str:
    """Changes whenever the model file does, or a table that it names."""
    tables = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in document().files()]
    return digest(repr([tt.__version__, document().version, tables]).encode())


def _last_run(kind: str) -> dict[str, Any]:
    run: dict[str, Any] = g.folder.recall("runs").get(f"{kind} {g.name}", {})
    return run


def _is_current(kind: str) -> bool:
    return _last_run(kind).get("inputs") == _inputs() and _output(kind).exists()


def _written(kind: str) -> list[str]:
    return [suffix for suffix in DOWNLOADS if _output(kind, suffix).exists()] if _is_current(kind) else []


def _job(kind: str) -> Job | None:
    job: Job | None = g.jobs.latest()
    return job if job and job.output == _output(kind) else None


def _start(kind: str, values: Values) -> None:
    if UNCHECKED in (document().text or ""):
        raise tt.InputError("The model still has its starting values. Check and save them in step 3.")
    options: dict[str, Any] = {k: whole(values[k], k) for k in ("draws", "seed") if values.get(k, "").strip()}
    options |= {"cut": values["cut"]} if values.get("cut", "").strip() and kind == "backtest" else {}
    g.jobs.cancel()
    for suffix in DOWNLOADS:
        _output(kind, suffix).unlink(missing_ok=True)
    run = {"inputs": _inputs(), "values": values}
    g.folder.remember("runs", g.folder.recall("runs") | {f"{kind} {g.name}": run})
    g.jobs.start(Job(kind, g.folder.root, g.folder.path(g.name), _output(kind), options))


def start_if_needed() -> None:
    if not _is_current("report"):
        _start("report", {})


@pages.get("/verdict", defaults={"kind": "report"})
@pages.get("/<any(backtest):kind>")
def show(kind: str) -> str:
    job, current = _job(kind), _is_current(kind)
    return page(
        "verdict.html",
        kind=kind,
        form=form(kind, {"draws": "", "seed": "0", "cut": ""} | _last_run(kind).get("values", {})),
        job=job if job and (job.running or _last_run(kind).get("inputs") == _inputs()) else None,
        current=current,
        outdated=not current and _output(kind).exists(),
        downloads={s: label for s, label in DOWNLOADS.items() if (kind, s) != ("backtest", "xlsx")},
        written=_written(kind),
    )


@pages.post(f"/run/{_KIND}")
@saves("{kind}", "verdict.show", checks_version=False)
def run(values: Values, kind: str) -> None:
    _start(kind, values)


@pages.post(f"/cancel/{_KIND}")
def cancel(kind: str) -> ResponseReturnValue:
    g.jobs.cancel()
    return redirect(url_for("verdict.show", kind=kind), 303)


@pages.get(f"/progress/{_KIND}")
def progress(kind: str) -> dict[str, Any]:
    job = _job(kind)
    news = {key: getattr(job, key, None) for key in ("running", "stage", "share", "error")}
    return news | {"written": _written(kind)}


@pages.get(f"/{_KIND}.<any({', '.join(DOWNLOADS)}):suffix>")
def result(kind: str, suffix: str) -> Response:
    if suffix not in _written(kind):
        abort(404)
    name = f"{PurePosixPath(g.name).stem}-{kind}.{suffix}"
    response = send_file(_output(kind, suffix), as_attachment="shown" not in request.args, download_name=name)
    response.headers["Content-Security-Policy"] = STYLES_ONLY
    return response
