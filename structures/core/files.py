"""Reading text in any common encoding, and writing files without leaving a partial one."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from structures.core.errors import InputError, quoted

FilePath = str | os.PathLike[str]

_CONFINES: list[Path] = []
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def confined_to(folder: FilePath) -> Iterator[None]:
    """Inside this block, and in every thread, twintrace refuses any file that is not in `folder`."""
    _CONFINES.append(root := Path(folder).resolve())
    try:
        yield
    finally:
        _CONFINES.remove(root)


def _require_allowed(path: FilePath) -> None:
    """The name is checked before any link is followed, so that a network path is never touched."""
    name = os.fspath(path).replace("\0", "?")
    for root in tuple(_CONFINES):
        if not all(Path(full(name)).is_relative_to(root) for full in (os.path.abspath, os.path.realpath)):
            raise InputError(
                f"The file {quoted(Path(name).name)} is outside the folder {root}, and only files in that "
                "folder can be used here. Copy the file into it, and give its new path."
            )


def read_bytes(path: FilePath, *, most: int = -1) -> bytes:
    """The start of a file, up to `most` bytes; by default all of it."""
    _require_allowed(path)
    if Path(os.fspath(path).replace("\0", "?")).is_dir():
        raise InputError("This is a folder. Name a file in it.", file=str(path))
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise InputError("There is no such file. Check its name and folder.", file=str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"The file cannot be read ({_reason(error)}).", file=str(path)) from None


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of a file, and its encoding if that had to be guessed (otherwise None)."""
    try:
        declared = encoding or _marked_encoding(raw)
        if declared:
            return raw.decode(declared).removeprefix("\ufeff"), None
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"The file is not valid {declared} text. Save it again as UTF-8.") from None
    try:
        return raw.decode("utf-8"), None
    except UnicodeDecodeError as error:
        if _is_mostly_utf8(raw):
            message = (
                "This line is not UTF-8, as the rest of the file is. Type its accents and symbols again."
            )
            raise InputError(message, line=raw.count(b"\n", 0, error.start) + 1) from None
        guess = _code_page(raw)
        return raw.decode(guess), guess


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw[:1_000_000].decode("utf-8", errors="replace")
    return 0 < 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore"))


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _code_page(raw: bytes) -> str:
    """Guess the encoding: cp1252 if non-ASCII bytes are isolated, as accents are; otherwise detect it."""
    from charset_normalizer import from_bytes

    odd = bytes(byte >= 128 for byte in raw[:1_000_000])
    if b"\1\1\1\1" not in odd and not set(raw) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:
        return "cp1252"
    best = from_bytes(raw).best()
    if best is None:
        raise InputError("The file is not text in any known encoding. Save it again as UTF-8.")
    return best.encoding


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary file, which replaces `path` if the block ends without an error."""
    _require_allowed(path)
    target = Path(path).resolve()
    scratch = target.parent / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise InputError("This is not an ordinary file. Name a file to write.", file=str(path))
        scratch.touch()
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def require_writable(path: Path) -> None:
    """Refuse a file that could not be replaced, as on Windows while it is open in Excel."""
    try:
        if path.is_file():
            path.open("r+b").close()
        scratch = path.resolve().with_name(f".{secrets.token_hex(6)}")
        scratch.touch()
        scratch.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: FilePath, error: OSError) -> InputError:
    return InputError(
        f"The file cannot be written ({_reason(error)}). Close it if it is open in another program, and "
        "check that its folder exists and is not read-only.",
        file=str(path),
    )


def write_text(path: FilePath, text: str, *, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
