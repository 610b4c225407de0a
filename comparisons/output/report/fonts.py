"""Finding installed fonts for letters that a figure's own font lacks, such as Chinese or Devanagari."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_PREFERRED = (
    "Noto Sans",
    "Microsoft YaHei",
    "Nirmala",
    "PingFang",
    "Hiragino",
    "Kohinoor",
    "Source Han Sans",
)
_ONLY_BOXES = ("Last Resort", "LastResort", ".LastResort", "Adobe Blank")


def add_fallback_fonts(figure: Figure) -> None:
    """Give the figure's text every further font that its letters need."""
    families = [family for letter in _lacking(figure.findobj(Text)) if (family := _family_with(letter))]
    for text in figure.findobj(Text) if families else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def warn_of_boxes(figure: Figure) -> None:
    if boxes := [letter for letter in _lacking(figure.findobj(Text)) if not _family_with(letter)]:
        warnings.warn(
            f"No installed font has the letters {''.join(boxes[:12])}, so the figures show them as boxes. "
            "Install a font that has them, such as one of the Noto fonts. The HTML report is not affected.",
            stacklevel=3,
        )


def _lacking(texts: Iterable[Text]) -> list[str]:
    """The letters that the default font does not have."""
    letters = {c for text in texts for c in text.get_text() if not c.isascii() and c.isprintable()}
    default = font_manager.findfont(font_manager.FontProperties())
    return sorted(letter for letter in letters if ord(letter) not in _letters_in(default))


@cache
def _family_with(letter: str) -> str | None:
    return next((font.name for font in _installed() if ord(letter) in _letters_in(font.fname)), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright fonts, the plainest first. matplotlib's own list misses those installed since it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # a damaged or a bitmap font
            manager.addfont(path)
    usable = (f for f in manager.ttflist if f.style == "normal" and not f.name.startswith(_ONLY_BOXES))
    return sorted(usable, key=lambda f: (not f.name.startswith(_PREFERRED), "Sans" not in f.name, f.name))


@cache
def _letters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
