"""Every kind of file gives the same patients, and keeps the limits on size."""

import bz2
import gzip
import lzma
import struct
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from structures.core.errors import InputError
from structures.evidence.patients.patients import Patients
from structures.tables import data_files, read_table, reading, sheet_names, sheets, workbook

KINDS = Path(__file__).parents[2] / "data" / "kinds"
OTHERS = sorted(path.name for path in KINDS.iterdir() if path.suffix != ".csv")


@pytest.mark.parametrize("name", OTHERS)
def test_each_kind_holds_the_same_patients_whatever_it_is_called(name, tmp_path):
    (tmp_path / "data.csv").write_bytes((KINDS / name).read_bytes())
    patients = Patients.read(tmp_path / "data.csv")
    pd.testing.assert_frame_equal(
        patients.to_frame(), pd.read_csv(KINDS / "trial.csv").assign(patient=range(1, 41)), check_dtype=False
    )
    assert not patients.warnings


@pytest.mark.parametrize("name", [name for name in OTHERS if not name.endswith(".txt")])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    raw = (KINDS / name).read_bytes()
    (tmp_path / name).write_bytes(raw[: len(raw) * 3 // 4 - 1])
    with pytest.raises(InputError, match=name):
        read_table(tmp_path / name)


def test_a_file_that_crashes_pyreadstat_is_refused(tmp_path):
    raw = bytearray((KINDS / "trial.sav").read_bytes())
    raw[34], raw[323], raw[427], raw[1067] = 28, 122, 5, 18
    (tmp_path / "t.sav").write_bytes(raw)
    with pytest.raises(InputError, match="not an SPSS data file that can be read"):
        read_table(tmp_path / "t.sav")


@pytest.mark.parametrize("name", ["trial.xls", "trial.xlsb", "trial.ods"])
def test_an_error_in_a_cell_is_not_a_blank(name):
    assert sheet_names(KINDS / name) == ("Notes", "Data", "Errors")
    with pytest.raises(InputError, match="row 3, column 'b': '#DIV/0!' is not a number"):
        read_table(KINDS / name, sheet="Errors").numbers("b", allow_missing=True)


def ods(path, rows):
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    header = "<table:table-row><table:table-cell><text:p>a</text:p></table:table-cell></table:table-row>"
    body = f"<office:spreadsheet><table:table>{header}{rows}</table:table></office:spreadsheet>"
    with zipfile.ZipFile(path / "t.ods", "w") as archive:
        archive.writestr(
            "content.xml", f"<office:root {spaces}><office:body>{body}</office:body></office:root>"
        )
    return path / "t.ods"


def test_an_uncalculated_formula_in_ods_is_not_a_blank(tmp_path):
    path = ods(tmp_path, '<table:table-row><table:table-cell table:formula="of:=1+1"/></table:table-row>')
    with pytest.raises(InputError, match="no stored value"):
        read_table(path).numbers("a", allow_missing=True)


def test_a_small_file_cannot_stand_for_too_many_rows(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    repeated = ods(
        tmp_path, f'<table:table-row table:number-rows-repeated="999999999">{cell}</table:table-row>'
    )
    saved = gzip.decompress((KINDS / "trial.rds").read_bytes())
    name = lambda text: struct.pack(">3i", 1, 0x40009, len(text)) + text  # noqa: E731
    info = b"".join(
        struct.pack(">i", 2) + part
        for part in (name(b"compact_intseq"), name(b"base"), struct.pack(">3i", 13, 1, 13))
    )
    sequence = struct.pack(">i", 238) + info + struct.pack(">3i3di", 254, 14, 3, 2e9, 1, 1, 254)
    (tmp_path / "t.rds").write_bytes(saved[: 18 + saved[17]] + sequence)
    for path in (repeated, tmp_path / "t.rds"):
        with pytest.raises(InputError, match="2,000,000 rows"):
            read_table(path)


@pytest.mark.parametrize("name", [name for name in OTHERS if not name.endswith(".txt")])
def test_the_limit_on_rows_holds_for_each_kind(name, monkeypatch):
    monkeypatch.setattr(data_files, "MOST_ROWS", 39)
    monkeypatch.setattr(sheets, "MOST_ROWS", 39 - sheets.SEARCHED_ROWS)
    with pytest.raises(InputError, match=r"at most .* rows"):
        Patients.read(KINDS / name)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_limit_on_size_holds_once_a_file_is_decompressed(module, tmp_path, monkeypatch):
    (tmp_path / "t").write_bytes(module.compress(b"a,b\n" + b"1,2\n" * 5000))
    assert len(read_table(tmp_path / "t")) == 5000
    monkeypatch.setattr(reading, "MOST_BYTES", 20_000)
    monkeypatch.setattr(workbook, "MOST_BYTES", 5_000)
    for path in (tmp_path / "t", KINDS / "trial.ods", KINDS / "trial.xlsb"):
        with pytest.raises(InputError, match="1 GB"):
            read_table(path)


def test_a_sas_file_has_true_zeros_and_may_hold_several_data_sets(tmp_path):
    parts = []
    for name, column in (("ADSL", "AGE"), ("ADTTE", "CNSR")):
        pyreadstat.write_xport(
            pd.DataFrame({column: [0.0, 1.0]}), tmp_path / "t.xpt", table_name=name, file_format_version=5
        )
        parts.append((tmp_path / "t.xpt").read_bytes())
    (tmp_path / "t.xpt").write_bytes(parts[0] + parts[1][240:])
    assert read_table(tmp_path / "t.xpt", expect=["cnsr"]).numbers("CNSR").tolist() == [0, 1]
    assert read_table(tmp_path / "t.xpt", sheet="adsl").numbers("AGE").tolist() == [0, 1]


@pytest.mark.parametrize("value", ["Usual care", 2])
def test_a_labelled_code_is_chosen_by_either(value):
    assert Patients.read(KINDS / "trial.dta", where={"arm": value}).arms == ("Usual care",)


@pytest.mark.parametrize(
    "text",
    [
        "Survival time by arm, 2014\n\n arm      time  note\n Drug A    1.5  x\n Drug B   20.0\n",
        "arm      time\n-------  ----\n\nDrug A    1,5\nDrug B   20,0\n\nSource: the trial\n",
        '"arm","time"\n"7","Drug A",1.5\n"9","Drug B",20\n',
        "arm\ttime\n1\tDrug A\t1.5\n2\tDrug B\t20\n",
        "Obs     arm  time\n  1  Drug A   1.5\n  2  Drug B  20.0\n",
    ],
)
def test_aligned_text_and_row_names(text, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    table = read_table(tmp_path / "t.txt", expect=["arm", "time"])
    assert (table.texts("arm"), table.numbers("time").tolist()) == (["Drug A", "Drug B"], [1.5, 20])


def test_a_gap_in_unaligned_text_never_shifts_a_column(tmp_path):
    (tmp_path / "t.txt").write_text("id time event\n1 2.5 1\n22 1\n333 14 0\n4 2 1\n")
    with pytest.raises(InputError, match=r"row 3.*fewer cells"):
        read_table(tmp_path / "t.txt")
