"""Writing a report, or its figures and tables as files of their own."""

from collections.abc import Iterable
from pathlib import Path

from comparisons.output.report.blocks import Report
from structures.core.converters import one_of, tuple_of
from structures.core.errors import InputError, under
from structures.core.files import FilePath, replacing, write_text
from structures.tables.writing import write_csv


def write_report(report: Report, path: FilePath) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".docx":
        from comparisons.output.report.word import write_word

        write_word(report, path)
    elif suffix in (".html", ".htm"):
        from comparisons.output.report.page import page

        write_text(path, page(report))
    else:
        message = "End this name in .html, or in .docx for Word. For a PDF, print either of them."
        raise InputError(message, file=str(path))


def export_report(report: Report, folder: FilePath, formats: Iterable[str]) -> None:
    with under("formats"):
        suffixes = tuple_of(lambda word: one_of(word, "svg", "pdf", "png"), formats)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError:
        raise InputError("This folder cannot be made. Choose another.", file=str(folder)) from None
    tables = {table.name: table.frame() for table in report.tables}
    for name, frame in {**tables, **report.more_tables()}.items():
        write_csv(frame, Path(folder) / f"{name}.csv")
    for picture in report.pictures if suffixes else ():
        figure = picture.figure()
        for suffix in suffixes:
            with replacing(Path(folder) / f"{picture.name}.{suffix}") as scratch:
                figure.savefig(scratch, format=suffix)
