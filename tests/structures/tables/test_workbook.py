import openpyxl
import pytest
import xlsxwriter

from structures.core.errors import InputError
from structures.tables import read_table, sheet_names


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_the_sheet_with_the_expected_headers_is_found(tmp_path):
    rows = [["A title"], [], [None, "Time", "Event"], [None, 1.25, True], [None, "2,5", False]]
    path = save(tmp_path, Notes=[["Read me"]], Data=rows)
    table = read_table(path, expect=["time"])
    assert sheet_names(path) == ("Notes", "Data")
    assert (table.numbers("time").tolist(), table.decimals("time").tolist()) == ([1.25, 2.5], [2, 1])
    assert (table.texts("event"), table.rows.tolist()) == (["TRUE", "FALSE"], [4, 5])


def test_two_likely_sheets_need_a_name(tmp_path):
    path = save(tmp_path, One=[["a"], [1]], Two=[["a", "a"], [2, 3]])
    with pytest.raises(InputError, match=r"'One' or 'Two'.*`sheet`"):
        read_table(path, expect=["a"])
    with pytest.raises(InputError, match="Did you mean 'Two'"):
        read_table(path, sheet="Twoo")
    assert read_table(path, sheet="two", cells="B1:B2").numbers("a").tolist() == [3]


def test_formulas_without_values_are_refused_only_where_they_are_read(tmp_path):
    path = save(tmp_path, Data=[["a", "b"], [1, "=A2*2"]])
    with pytest.raises(InputError, match="B2 have no stored values"):
        read_table(path)
    assert read_table(path, cells="A:A").numbers("a").tolist() == [1]


def test_the_zeros_that_stand_in_for_uncalculated_formulas_are_not_numbers(tmp_path):
    for name, stored in (("never.xlsx", 0), ("calculated.xlsx", 6)):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            sheet = book.add_worksheet()
            sheet.write("A1", "a")
            sheet.write_formula("A2", "=2*3", None, stored)
    with pytest.raises(InputError, match="no stored values"):
        read_table(tmp_path / "never.xlsx")
    assert read_table(tmp_path / "calculated.xlsx").numbers("a").tolist() == [6]
