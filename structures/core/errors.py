"""The exception for bad input, and helpers for writing its messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

Key = str | int


class InputError(ValueError):
    """Something given to twintrace cannot be used. The message says what to write instead.

    `path` holds the keys that lead to the fault; `file` and `line` are set where it came from a file.
    """

    def __init__(self, message: str, *path: Key, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.path = path
        self.file = file
        self.line = line

    def __str__(self) -> str:
        keys = " > ".join(f"item {key + 1}" if isinstance(key, int) else key for key in self.path)
        place = ", ".join(part for part in (self.file, self.line and f"line {self.line}", keys) if part)
        return f"{place}: {self.message}" if place else self.message


@contextmanager
def under(*keys: Key) -> Iterator[None]:
    """Put `keys` before the path of an error raised inside, unless it already names its own file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.path = (*keys, *error.path)
        raise


def listed(words: Iterable[object], joiner: str = "and", most: int = 12) -> str:
    """'a, b and c', cut short after `most`."""
    texts = [str(word) for word in words]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most} more"]
    return f"{', '.join(texts[:-1])} {joiner} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def quoted(value: object) -> str:
    """What the user wrote, in quotes and cut to a length that fits a message."""
    text = str(value)
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known word, or lists them all if none is close."""
    by_folded = {option.casefold(): option for option in known}
    close = get_close_matches(str(word)[:200].casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {quoted(by_folded[close[0]])}?"
    if not by_folded:
        return "None is declared."
    return f"Choose from {listed(map(quoted, by_folded.values()), 'or', most=30)}."


def require_known(word: str, known: Iterable[str], what: str, *path: Key) -> None:
    """Refuse `word` unless it is one of `known`. `what` is its kind, such as 'state'."""
    options = list(known)
    if word not in options:
        raise InputError(f"There is no {what} called {quoted(word)}. {suggestion(word, options)}", *path)
