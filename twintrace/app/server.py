"""The local server, and the rules that keep trial data on this machine."""

import io
import secrets
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

from flask import Flask, Request, Response, abort, g, render_template, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import WSGIRequestHandler, make_server

import twintrace as tt
from twintrace.app import curves, evidence, figures, model, start, verdict
from twintrace.app.folder import Folder
from twintrace.app.jobs import Jobs

MOST_UPLOAD_MB = 50

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)


class _RequestInMemory(Request):
    """An upload never goes to the system's folder of temporary files."""

    def _get_file_stream(self, *arguments: Any, **options: Any) -> IO[bytes]:
        return io.BytesIO()


class _Unlogged(WSGIRequestHandler):
    """Every address holds the token, so none is logged."""

    def log(self, *arguments: Any) -> None:
        pass


class Workbench:
    """A server for one folder, on a free port of the loopback address."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.jobs, self.token = Folder(folder), Jobs(), secrets.token_urlsafe(24)
        self._busy = threading.Lock()
        self._app = app = Flask(__name__)
        app.request_class = _RequestInMemory
        app.config.update(MAX_CONTENT_LENGTH=MOST_UPLOAD_MB * 10**6, MAX_FORM_MEMORY_SIZE=15 * 10**6)
        app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
        app.before_request(self._admit)
        app.after_request(_with_safe_headers)
        app.url_defaults(self._complete_address)
        app.register_error_handler(tt.InputError, self._explain)
        for status in (404, 413, 500):
            app.register_error_handler(status, self._explain)
        for step in (start, evidence, figures, curves, model, verdict):
            app.register_blueprint(step.pages)
        self.server = make_server("127.0.0.1", 0, self._respond, threaded=True, request_handler=_Unlogged)
        self.host = f"127.0.0.1:{self.server.port}"
        self.address = f"http://{self.host}/?token={self.token}"

    def serve(self) -> None:
        try:
            self.server.serve_forever(poll_interval=0.1)
        finally:
            self.jobs.cancel()

    def _respond(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        """One request at a time, since each reads and writes the same files."""
        with self._busy, tt.confined_to(self.folder.root):
            return self._app(environ, start_response)

    def _admit(self) -> None:
        origin = f"http://{self.host}"
        if not (
            request.headers.get("Host") == self.host
            and request.headers.get("Origin", origin) == origin
            and request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
            and secrets.compare_digest(request.args.get("token", "").encode(), self.token.encode())
        ):
            message = "Refused. Paste the whole address that `twintrace app` printed into your browser."
            abort(Response(message, 403, mimetype="text/plain"))
        g.folder, g.jobs, g.name = self.folder, self.jobs, request.args.get("model")

    def _complete_address(self, endpoint: str, values: dict[str, Any]) -> None:
        values["token"] = self.token
        if endpoint != "static":
            values.setdefault("model", g.name)

    def _explain(self, error: Exception) -> tuple[str, int]:
        status = (error.code or 500) if isinstance(error, HTTPException) else 400
        message = {
            404: "There is no such page.",
            413: f"The limit on an upload is {MOST_UPLOAD_MB} MB. Save the figure or the table alone.",
            500: "twintrace failed here, and the terminal says where. Your saved work is unchanged.",
        }.get(status, self.folder.without_root(str(error)))
        return render_template("problem.html", message=message), status


def _with_safe_headers(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers.update(
        {"Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
    )
    return response
