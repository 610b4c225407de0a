"""Options that several commands take."""

from collections.abc import Iterable

from structures.errors import InputError, quoted


def pairs(written: Iterable[str] | None, option: str, example: str) -> list[tuple[str, str]]:
    """Each 'A=B' of a repeated option, as its two sides."""
    found = []
    for text in written or ():
        left, _, right = (part.strip() for part in text.rpartition("="))
        if not left or not right:
            raise InputError(f"{quoted(text)} is not a pair. Write {option} '{example}'.")
        found.append((left, right))
    return found
