"""Saying on standard error what was read from each table."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from twintrace.cli.terminal import say


class _EachLineOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := record.getMessage()) not in self.said:
            self.said.add(line)
            say(line, style="dim", stderr=True)


@contextmanager
def saying_what_is_read() -> Iterator[None]:
    log, handler = logging.getLogger("twintrace.tables"), _EachLineOnce()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
