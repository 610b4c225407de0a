"""Where in a file each key was written, so that an error can name its line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from attrs import field, frozen

from structures.core.errors import InputError, Key
from structures.core.findings import Finding
from structures.model.graph import ARROW


@frozen(eq=False)
class Origin:
    file: str | None = None
    lines: Mapping[tuple[Key, ...], int] = field(factory=dict, repr=False)
    findings: tuple[Finding, ...] = ()

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Add the file and line to an InputError raised inside, unless it names a file already."""
        try:
            yield
        except InputError as error:
            if error.file is None and self.file is not None:
                error.file, error.line = self.file, error.line or self._line(error.path)
            raise

    def _line(self, path: tuple[Key, ...]) -> int | None:
        lines = {_plain(keys): line for keys, line in self.lines.items()}
        prefixes = (_plain(path[:length]) for length in range(len(path), 0, -1))
        return next((lines[prefix] for prefix in prefixes if prefix in lines), None)


def _plain(keys: tuple[Key, ...]) -> tuple[Key, ...]:
    return tuple(ARROW.sub("->", key) if isinstance(key, str) else key for key in keys)
