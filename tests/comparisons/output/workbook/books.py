"""Writing a workbook, and reading its tables back."""

from unittest import mock

import openpyxl

import twintrace as tt
from comparisons.output.report.blocks import Report, ReportTable, Section


def table(book, sheet):
    """The rows under a front sheet's headings, each as a dictionary of its cells."""
    headings, *rows = book[sheet].iter_rows(min_row=4)
    names = [(cell.value or "").strip() for cell in headings]
    return [dict(zip(names, row, strict=True)) for row in rows if row[1].value is not None]


def values(book, sheet):
    return [{name: cell.value for name, cell in row.items()} for row in table(book, sheet)]


def input_row(book, item, name=None):
    (row,) = (row for row in table(book, "Inputs") if (row["Item"].value, row["Input"].value) == (item, name))
    return row


def write_without_analyses(model, path, solvers=None):
    """The analyses take far longer than the workbook, and are only pasted."""
    comparison = tt.compare(model, solvers)
    vars(comparison).update(analyses={}, bounds=None, likelihoods=None)
    pasted = Section("Results", [ReportTable("events", "Moves.", [], [], data=lambda: comparison.events)])
    report = Report("", "", [Section("First page", []), pasted])
    with mock.patch("comparisons.output.workbook.summary.report_of", return_value=report):
        comparison.write_excel(path)


def written(model, path, solvers=None, **reading):
    write_without_analyses(model, path, solvers)
    return openpyxl.load_workbook(path, **reading)
