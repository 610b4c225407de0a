"""A report as a Word document, from the same blocks as the HTML page."""

import io
import re
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from comparisons.output.report.blocks import (
    NEGATIVE_AMOUNT,
    Block,
    Bullets,
    Heading,
    Listing,
    Picture,
    Report,
    ReportTable,
    Text,
)
from structures.core.files import FilePath, replacing

_PAGE, _MARGIN = (210, 297), 20  # A4, in millimetres
_WIDTH, _TALLEST_FIGURE = _PAGE[0] - 2 * _MARGIN, 215
_CELL_MARGINS, _LETTER = 4.2, 1.62
_ROWS_KEPT_TOGETHER = 16
_INK, _GREY, _ACCENT = "1D2329", "59636C", "0B5C8F"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TONES = {"plain": "Normal", "lead": "Answer", "note": "Note", "warning": "Warning"}
# Size, bold, colour, and the space before and after, in points.
_STYLES = {
    "Normal": (10, False, _INK, 0, 6),
    "Title": (19, True, _INK, 0, 8),
    "Subtitle": (11, False, _GREY, 0, 2),
    "Heading 1": (13.5, True, _ACCENT, 18, 6),
    "Heading 2": (11, True, _INK, 10, 3),
    "Caption": (9, False, _GREY, 8, 6),
    "Answer": (12, True, _INK, 2, 8),
    "Note": (9, False, _GREY, 4, 6),
    "Warning": (10, False, "7A4B00", 4, 6),
    "Table Text": (8, False, _INK, 1.5, 1.5),
    "Wide Table Text": (6.5, False, _INK, 1, 1),
    "Listing": (8, False, _INK, 0, 6),
}


def write_word(report: Report, path: FilePath) -> None:
    """Nothing is folded in Word. Long tables and listings move to an appendix instead."""
    writer, appendix = _Writer(_blank(report.title)), list[Block]()
    writer.paragraph(report.subtitle, "Subtitle")
    writer.paragraph(report.title, "Title")
    for index, section in enumerate(report.sections):
        heading = writer.paragraph(section.heading, "Heading 1")
        heading.paragraph_format.page_break_before = (index == 1 and report.has_first_page) or None
        for block in section.blocks:
            if isinstance(block, Listing) or (isinstance(block, ReportTable) and block.lengthy):
                appendix.append(block)
            else:
                writer.add(block)
    if appendix:
        writer.paragraph("Appendix", "Heading 1").paragraph_format.page_break_before = True
    for block in appendix:
        writer.add(block)
    with replacing(path) as scratch:
        writer.document.save(str(scratch))


def _blank(title: str) -> Document:
    document = docx.Document()
    page, about = document.sections[0], document.core_properties
    page.page_width, page.page_height = map(Mm, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN)
    about.title, about.author, about.comments = _writable(title)[:255], "", "Made by twintrace"
    about.created = about.modified = datetime.now(UTC)
    for name, (size, bold, colour, before, after) in _STYLES.items():
        known = name in document.styles
        style: Any = (
            document.styles[name] if known else document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        )
        font, spacing = style.font, style.paragraph_format
        font.size, font.bold, font.italic, font.color.rgb = (
            Pt(size),
            bold,
            False,
            RGBColor.from_string(colour),
        )
        for themed in style.element.xpath("w:rPr/w:rFonts"):
            themed.getparent().remove(themed)
        font.name = "Courier New" if name == "Listing" else "Arial"
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    for mode in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", "1")
    return document


class _Writer:
    def __init__(self, document: Document) -> None:
        self.document = document
        self._numbers: Counter[str] = Counter()
        self._style_ids = {style.name: style.style_id for style in document.styles}

    def paragraph(self, text: str, style: str) -> Paragraph:
        paragraph = self.document.add_paragraph(style=style)
        for index, part in enumerate(NEGATIVE_AMOUNT.split(_writable(text))):
            if index % 2:
                paragraph.add_run()._r.append(_element("w:noBreakHyphen"))
            paragraph.add_run(part[index % 2 :])
        return paragraph

    def add(self, block: Block) -> None:
        match block:
            case Text():
                self.paragraph(block.text, _TONES[block.tone])
            case Heading():
                self.paragraph(block.text, "Heading 2")
            case Bullets():
                for item in block.items:
                    self.paragraph(item, "List Bullet")
            case Listing():
                self.paragraph(block.title, "Heading 2")
                self.paragraph(block.text, "Listing")
            case ReportTable():
                self._caption("Table", block.caption).paragraph_format.keep_with_next = True
                self._table(block)
            case Picture():
                self._picture(block)
                self._caption("Figure", block.caption)

    def _caption(self, kind: str, text: str) -> Paragraph:
        """The number is a field, so that Word can renumber it and refer to it."""
        self._numbers[kind] += 1
        caption = self.paragraph(f"{kind} ", "Caption")
        _add_field(caption, f"SEQ {kind} \\* ARABIC", str(self._numbers[kind]))
        for run in caption.runs:
            run.bold = True
        caption.add_run(f". {_writable(text)}")
        caption.paragraph_format.keep_together = True
        return caption

    def _picture(self, picture: Picture) -> None:
        figure, image = picture.figure(), io.BytesIO()
        figure.savefig(image, format="png", dpi=300)
        width = min(_WIDTH, _TALLEST_FIGURE * figure.get_figwidth() / figure.get_figheight())
        holder = self.document.add_paragraph()
        holder.alignment, spacing = WD_ALIGN_PARAGRAPH.CENTER, holder.paragraph_format
        spacing.keep_with_next, spacing.space_before, spacing.space_after = True, Pt(6), Pt(0)
        shape = holder.add_run().add_picture(image, width=Mm(width))
        shape._inline.docPr.set("descr", _writable(picture.caption))

    def _table(self, block: ReportTable) -> None:
        widths, crowded = _column_widths(block)
        style = self._style_ids["Wide Table Text" if crowded else "Table Text"]
        table = self.document.add_table(0, len(widths))
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Mm(width)
        for index, texts in enumerate([block.headers, *block.rows], -1):
            row, last = table.add_row(), index == len(block.rows) - 1
            flags = ["w:cantSplit", *["w:tblHeader"] * (index < 0)]
            row._tr.get_or_add_trPr().extend(map(_element, flags))
            rules = {"top": _INK if index < 1 else "D5DADE" if texts[0] else "", "bottom": _INK * last}
            for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                borders = _element("w:tcBorders")
                borders.extend(
                    _element(f"w:{s}", val="single", sz="4", color=c) for s, c in rules.items() if c
                )
                cell._tc.get_or_add_tcPr().append(borders)
                line = cell.paragraphs[0]
                line._p.style = style  # by its id: looking a name up for every cell is slow
                if not block.holds_words(column):
                    line.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if not last and (index < 1 or len(block.rows) <= _ROWS_KEPT_TOGETHER):
                    line.paragraph_format.keep_with_next = True
                run = line.add_run(_writable(text))
                if index < 0:
                    run.bold = True
                elif index in block.muted:
                    run.font.color.rgb = RGBColor.from_string(_GREY)
        self.paragraph("", "Wide Table Text")


def _column_widths(table: ReportTable) -> tuple[list[float], bool]:
    """Widths in millimetres, and whether the table needs small print.

    Numbers do not wrap, and text wraps only between words. Spare room goes to the text that would wrap.
    """
    least, whole = [], []
    for index, (header, *cells) in enumerate(zip(table.headers, *table.rows, strict=True)):
        longest = max(map(len, cells), default=0)
        word = max((len(word) for text in (header, *cells) for word in text.split()), default=1)
        least.append(min(max(word + 0.5, longest / 2.5 if table.holds_words(index) else longest), 24))
        whole.append(min(max(longest, len(header) / 2, least[-1] + 0.5), 70))
    room = _WIDTH - _CELL_MARGINS * len(least)
    crowded = _LETTER * sum(least) > room
    spare = max(room / (_LETTER * (0.82 if crowded else 1)) - sum(least), 0)
    share = min(spare / (sum(whole) - sum(least)), 1)
    letters = [own + share * (most - own) for own, most in zip(least, whole, strict=True)]
    widths = [_CELL_MARGINS + max(room, _WIDTH / 2) * own / sum(letters) for own in letters]
    return [width * _WIDTH / sum(widths) for width in widths], crowded


def _add_field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    def mark(kind: str) -> None:
        paragraph.add_run()._r.append(_element("w:fldChar", fldCharType=kind))

    mark("begin")
    code = _element("w:instrText")
    code.text = instruction
    paragraph.add_run()._r.append(code)
    mark("separate")
    paragraph.add_run(shown)
    mark("end")


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})


def _writable(text: str) -> str:
    """Control characters, which XML cannot hold, are written as escapes."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)
