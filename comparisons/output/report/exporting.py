"""A report's figures and tables as files of their own."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from comparisons.output.report.blocks import Report
from comparisons.output.report.figure_style import styled
from structures.core.converters import one_of, tuple_of
from structures.core.errors import InputError, under
from structures.core.files import FilePath, replacing
from structures.tables.writing import write_csv


def export_report(
    report: Report,
    folder: FilePath,
    formats: Iterable[str],
    more_tables: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    with under("formats"):
        suffixes = tuple_of(lambda word: one_of(word, "svg", "pdf", "png"), formats)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError:
        raise InputError("This folder cannot be made. Choose another.", file=str(folder)) from None
    for name, frame in (
        {table.name: table.frame() for table in report.tables} | dict(more_tables or {})
    ).items():
        write_csv(frame, Path(folder) / f"{name}.csv")
    for picture in report.pictures if suffixes else ():
        figure = picture.figure()
        for suffix in suffixes:
            with styled(), replacing(Path(folder) / f"{picture.name}.{suffix}") as scratch:
                figure.savefig(scratch, format=suffix)
