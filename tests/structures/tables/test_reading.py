import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structures.core.errors import InputError
from structures.tables import read_grid, read_table
from structures.tables.writing import write_csv

CLEAN = "arm,os_time\nNone,1.5\nNA,20.25\nContrôle,3\n"
FRENCH = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("expect", [(), ("arm", "os_time")])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", ";", "|", " , ", "  ")),
        FRENCH,
        "sep=;\n" + FRENCH,
        "Trial 12;\n;\n" + FRENCH,
        "Trial 12\n\n" + CLEAN,
        CLEAN + "\nSource: the trial\n",
        CLEAN.replace("arm,os_time", ' ARM ,"OS Time" '),
        CLEAN.replace("1.5", "150%").replace("20.25", "2.025E+01"),
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, content, expect):
    table = read(content, expect=expect)
    assert table.texts("arm") == ["None", "NA", "Contrôle"]
    assert table.numbers("os_time").tolist() == [1.5, 20.25, 3]


def test_expected_names_find_the_header_under_a_title_as_wide_as_it(read):
    table = read("Sponsor,Acme\n\n" + CLEAN, expect=["os_time"])
    assert table.headers == ("arm", "os_time")
    assert table.rows.tolist() == [4, 5, 6]


def test_what_was_assumed_is_reported(read):
    table = read("a;é\n1.234;0,5\n2;1\n\nA note\n".encode("cp1252"))
    assert table.numbers("a").tolist() == [1234, 2]
    assert [finding.code for finding in table.findings] == [
        "encoding_guessed",
        "table_notes",
        "thousands_separator",
    ]


@pytest.mark.parametrize(
    "content", ['a,b\n"1,234",1\n', "a;b\n1.234;1\n", "a\tb\n1,234\t1\n", 'a,b\n1.234,"0,5"\n']
)
def test_a_mark_that_could_be_either_names_the_setting(read, content):
    with pytest.raises(InputError, match=r"row 2, column 'a'.*thousands separator.*`decimal`"):
        read(content).numbers("a")
    assert {read(content, decimal=mark).numbers("a")[0] for mark in ("point", "comma")} == {1.234, 1234}


@pytest.mark.parametrize(
    ("cell", "number", "decimals"),
    [
        ("0.50", 0.5, 2),
        ("12.5%", 0.125, 3),
        ("1.2e3", 1200, -2),
        ("£1,234.5", 1234.5, 1),
        ("7,29,011.0", 729011, 1),
        ("1\u202f234,50", 1234.5, 2),
        ("1'234", 1234, 0),
        ("\u22123", -3, 0),
        ("(4.0)", -4, 1),
    ],
)
def test_numbers_and_their_decimals(read, cell, number, decimals):
    table = read(f"a;b\n{cell};x\n")
    assert (table.numbers("a")[0], table.decimals("a")[0]) == (number, decimals)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n,3\nNA,4\n", "rows 3 and 4, column 'a': A number is missing"),
        ("a,b\n1,2\ninf,3\n", "row 3, column 'a': 'inf' is not a number"),
        ("a,b\n1e999,2\n", "is not a number"),
        ("a,b\n1 2,2\n", "is not a number"),
        ("a;b\n1.5;2\n2,5;3\n", "rows 2 and 3.*Both the point and the comma"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "row 3: There are more cells"),
        ('a,b\n1,"2\n3,4\n', "quotation mark"),
        ("a,a\n1,2\n", "2 columns are called 'a'"),
        ("aa,b\n1,2\n", "Did you mean 'aa'"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0abc", r"\.xls"),
        (b"PK\x03\x04abc", "not an Excel workbook"),
    ],
)
def test_a_fault_is_named_with_its_file_and_rows(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content).numbers("a")


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match="2,000,000 rows"):
        read("a,b\n" + "1,2\n" * 2_001_000)


def test_signs_in_headers_are_not_spacing(read):
    table = read("PD-,PD+\n1,2\n")
    assert not table.has("PD")
    assert table.numbers("pd +")[0] == 2


def test_a_range_of_a_text_file_keeps_its_row_numbers(tmp_path):
    (tmp_path / "t.csv").write_text("x,x,x\nx,a,b\nx,1,2\nx,9,9\n")
    grid = read_grid(tmp_path / "t.csv", cells="$B$2:c3")
    assert (grid.cells, grid.rows, grid.first_column) == ([("a", "b"), ("1", "2")], [2, 3], 1)


def test_a_dataframe_is_read_with_its_named_index():
    frame = pd.DataFrame(
        {"Arm": ["NA", "1"], "time": [1.5, None], "flag": [True, False]}, pd.Index([7, 8], name="id")
    )
    table = read_table(frame)
    assert (table.texts("id"), table.texts("arm"), table.texts("flag")) == (
        ["7", "8"],
        ["NA", "1"],
        ["TRUE", "FALSE"],
    )
    np.testing.assert_array_equal(table.numbers("time", allow_missing=True), [1.5, np.nan])
    with pytest.raises(InputError, match="the DataFrame, row 2"):
        table.numbers("time")


def test_written_text_cannot_run_in_a_spreadsheet_and_reads_back(tmp_path):
    texts = ["=1+1", "+a", "-b", "@c", "é"]
    frame = pd.DataFrame({"=name": pd.Categorical(texts), "value": [-1.5, 0, 1, 2, 1 / 3]})
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf'=name,value\r\n'=1+1,-1.5\r\n'+a")
    table = read_table(tmp_path / "out.csv")
    assert table.texts("=name") == texts == frame["=name"].tolist()
    assert table.numbers("value").tolist() == frame["value"].tolist()


def test_a_small_csv_needs_neither_pandas_nor_openpyxl(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    code = "import sys, structures.tables as t; t.read_table(sys.argv[1]).numbers('a'); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "t.csv"], capture_output=True, check=True)
    assert not {b"pandas", b"openpyxl"} & set(run.stdout.split())


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.binary(max_size=40) | st.text('ab10.,;-e%" \t\r\n', max_size=40).map(str.encode))
def test_any_bytes_give_finite_numbers_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        table = read_table(path)
        assert all(np.isfinite(table.numbers(name)).all() for name in table.headers)
    except InputError as error:
        assert "any.csv" in str(error)
