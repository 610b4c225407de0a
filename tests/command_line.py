"""Running the command line in this process, with its real exit status and streams."""

import contextlib
import io
import json
import shlex
from dataclasses import dataclass
from unittest import mock

from twintrace.cli import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def twintrace(*arguments):
    words = shlex.split(arguments[0]) + [str(argument) for argument in arguments[1:]]
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch("sys.argv", ["twintrace", *words]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Finished(status, out.getvalue(), err.getvalue())
