"""The Word document holds what the page holds, as real headings, tables and captions."""

import io
import shutil
import subprocess

import docx
import pytest
from PIL import Image

import twintrace as tt
from comparisons.output.report import figure_style
from comparisons.output.report.blocks import Bullets, Listing, Picture, Report, ReportTable, Section, Text
from comparisons.output.report.writing import write_report

TYPED = "<w:b/> & {PAGE} $x_1$ -£5,000 化疗 उपचार"


def line():
    figure, (panel,) = figure_style.panels(["A"], x="Years", y="Alive", height=1)
    panel.plot([0, 1])
    return figure


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    first = [
        Text(TYPED, "lead"),
        ReportTable("a", "Short.", ["Name", "Cost"], [[TYPED, "1,000"], ["bell\a", "2"]]),
    ]
    long = ReportTable("b", "Long.", ["Row"], [[str(row)] for row in range(50)], folded=True)
    rest = [long, Listing("Inputs", "a: 1\nb: 2"), Bullets(["One.", "Two."]), Picture("c", "A line.", line)]
    report = Report(
        TYPED * 20, "Why?", [Section("Answer", first), Section("More", rest, "It rises", folded=True)]
    )
    write_report(report, path := tmp_path_factory.mktemp("word") / "report.docx")
    return path


def styled(document, style):
    return [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == style]


def test_folded_sections_are_there_and_long_tables_go_to_the_appendix(written):
    document = docx.Document(written)
    assert styled(document, "Heading 1") == ["Answer", "It rises", "Appendix"]
    assert styled(document, "Caption") == ["Table 1. Short.", "Figure 1. A line.", "Table 2. Long."]
    assert styled(document, "List Bullet") == ["One.", "Two."]
    assert styled(document, "Listing") == ["a: 1\nb: 2"]
    assert [len(table.rows) for table in document.tables] == [3, 51]
    assert document.element.xpath("//w:instrText/text()") == [
        f"SEQ {kind} \\* ARABIC" for kind in ("Table", "Figure", "Table")
    ]


def test_text_stays_as_typed(written):
    document = docx.Document(written)
    assert styled(document, "Answer") == [TYPED]
    assert [cell.text for cell in document.tables[0].columns[0].cells] == ["Name", TYPED, "bell\\x07"]


def test_a_figure_has_print_resolution_and_fits_the_page(written):
    document = docx.Document(written)
    (shape,), (image,), page = document.inline_shapes, document.part.package.image_parts, document.sections[0]
    assert Image.open(io.BytesIO(image.blob)).width / shape.width.inches >= 300
    assert shape.width.mm <= (page.page_width - page.left_margin - page.right_margin) / 36_000 + 0.1


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_reads_it(written, tmp_path):
    command = ["soffice", f"-env:UserInstallation={tmp_path.as_uri()}", "--headless", "--convert-to"]
    subprocess.run([*command, "txt:Text (encoded):UTF8", "--outdir", tmp_path, written], check=True)
    text = (tmp_path / "report.txt").read_text("utf-8")
    assert TYPED in text.replace("\u2011", "-") and "Table 2. Long." in text


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(tt.InputError, match=r"\.html, or in \.docx"):
        write_report(Report("", "", []), tmp_path / "report.doc")
