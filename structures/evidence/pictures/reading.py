"""A PNG or JPEG picture, or a page of a PDF, as plain pixels on white."""

import io
import threading
import warnings

from PIL import Image, ImageOps

from structures.core.errors import InputError, under
from structures.core.files import FilePath, read_bytes
from structures.core.quantities import whole_number

MOST_BYTES = 50_000_000
MOST_PIXELS = 40_000_000
PDF_DPI = 300

_TOO_MANY_PIXELS = f"The limit is {MOST_PIXELS // 10**6} million pixels. Crop the picture to the figure."
_PDFIUM = threading.Lock()  # the library is not safe in two threads at once


def read_picture(path: FilePath, page: int | None = None) -> Image.Image:
    """The pixels that `digitise` sees. A PDF's `page`, counted from 1, is drawn at 300 dots an inch."""
    with under("page"):
        page = None if page is None else whole_number(page, 1, 100_000)
    raw = read_bytes(path, most=MOST_BYTES + 1)
    try:
        if len(raw) > MOST_BYTES:
            raise InputError(f"The limit is {MOST_BYTES // 10**6} MB. Save the figure or its page alone.")
        picture = _pdf_page(raw, page) if b"%PDF-" in raw[:1024] else _bitmap(raw, page)
    except InputError as error:
        error.file = str(path)
        raise
    picture.info.clear()  # without a colour profile, a browser shows the colours that are traced
    return picture


def _bitmap(raw: bytes, page: int | None) -> Image.Image:
    if page not in (None, 1):
        raise InputError("Only a PDF has pages. Leave `page` out.")
    try:
        with warnings.catch_warnings(action="ignore"):
            picture: Image.Image = Image.open(io.BytesIO(raw), formats=("PNG", "JPEG"))
            if picture.width * picture.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            picture = ImageOps.exif_transpose(picture)
    except Image.DecompressionBombError:
        raise InputError(_TOO_MANY_PIXELS) from None
    except (OSError, SyntaxError, ValueError):
        raise InputError("This is not a whole PNG, JPEG or PDF file. Save the figure as one.") from None
    if picture.mode.startswith("I"):  # 16 bits of grey
        picture = picture.point(lambda value: value / 257).convert("L")
    return Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA")).convert(
        "RGB"
    )


def _pdf_page(raw: bytes, page: int | None) -> Image.Image:
    import pypdfium2

    try:
        with _PDFIUM, pypdfium2.PdfDocument(raw) as document:
            if (count := len(document)) < (page or 1) or (page is None and count > 1):
                raise InputError(f"The PDF has {count} page{'s' * (count != 1)}. Choose one with `page`.")
            sheet, scale = document[(page or 1) - 1], PDF_DPI / 72
            if sheet.get_width() * sheet.get_height() * scale**2 > MOST_PIXELS:
                raise InputError(_TOO_MANY_PIXELS)
            picture: Image.Image = sheet.render(scale=scale).to_pil().convert("RGB")
            return picture
    except pypdfium2.PdfiumError:
        message = "The PDF is damaged or needs a password. Take a screenshot of the figure, and use that."
        raise InputError(message) from None
