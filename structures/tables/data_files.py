"""DataFrames, and the data files of SAS, Stata, SPSS and R."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from structures.core.converters import described
from structures.core.errors import InputError
from structures.tables.cells import (
    MOST_CELLS,
    MOST_ROWS,
    CellGrid,
    as_cell,
    encoding_guessed,
    too_large,
    too_long,
)
from structures.tables.readstat import read_in_subprocess
from structures.tables.sheets import SheetRows, chosen_sheet, reading_as

_SIGNATURES = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sav": rb"\$FL[23]",
    "r": rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_PROGRAMS = {"xport": "a SAS", "sas7bdat": "a SAS", "dta": "a Stata", "sav": "an SPSS", "r": "an R"}
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")


def kind_of(raw: bytes) -> str | None:
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, raw[:80])), None)


def data_sets(raw: bytes, file: str, encoding: str | None = None) -> dict[str, CellGrid]:
    """Each data set in the file, by name. Only R's files and SAS transport files can hold several."""
    kind = kind_of(raw) or ""
    with reading_as(f"{_PROGRAMS[kind]} data file", file):
        if kind == "r":
            return _from_r(raw, file, encoding)
        starts = [m.start() for m in _MEMBER.finditer(raw) if m.start() % 80 == 0] if kind == "xport" else []
        if len(starts) < 2:
            return {Path(file).stem: _from_readstat(kind, raw, file, encoding)}
        members = (raw[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True))
        return {_member_name(m): _from_readstat(kind, raw[: starts[0]] + m, file, encoding) for m in members}


def _member_name(member: bytes) -> str:
    """The name of a data set in a SAS transport file: 8 characters, or 32 from version 8."""
    return member[168 : 200 if b"MEMBV8" in member[:80] else 176].decode("latin-1").strip()


def data_grid(
    raw: bytes, file: str, expect: Sequence[str], sheet: str | None, encoding: str | None
) -> CellGrid:
    grids = data_sets(raw, file, encoding)
    sheets = [SheetRows(name, partial(iter, [(0, grid.cells[0])])) for name, grid in grids.items()]
    name = chosen_sheet(sheets, file, expect, sheet).name
    return evolve(grids[name], sheet=name if len(grids) > 1 else None)


def frame_grid(frame: Any, file: str = "the DataFrame") -> CellGrid:
    """The rows count from 1, below the header."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected the path of a table or a pandas DataFrame, not {described(frame)}.")
    if len(frame) > MOST_ROWS:
        raise too_long(file)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        ["" if gap else as_cell(value) for value, gap in zip(column.tolist(), column.isna(), strict=True)]
        for _, column in frame.items()
    ]
    cells = [[as_cell(name) for name in frame.columns], *zip(*columns, strict=True)]
    return CellGrid(file, cells, range(len(cells)), headed=True)


def _from_readstat(kind: str, raw: bytes, file: str, encoding: str | None) -> CellGrid:
    """Through pyreadstat, since pandas reads a zero in a SAS transport file as 5e-79."""
    import pandas as pd

    try:
        columns, about = read_in_subprocess(kind, raw, encoding, MOST_ROWS, MOST_CELLS)
    except UnicodeError:
        if encoding:
            raise InputError(f"The file's text is not {encoding}. Correct `encoding`.", file=file) from None
        grid = _from_readstat(kind, raw, file, "cp1252")
        return evolve(grid, findings=(encoding_guessed(file, "cp1252"),))
    if columns is None:
        raise too_long(file) if about.number_rows > MOST_ROWS else too_large(file)
    if kind == "xport" and len(raw) % 80:
        raise InputError("This SAS transport file is cut short. Copy or export it again.", file=file)
    labels = {
        name: {as_cell(code): str(label).strip() for code, label in codes.items()}
        for name, codes in about.variable_value_labels.items()
    }
    return evolve(frame_grid(pd.DataFrame(columns), file), labels=labels)


def _from_r(raw: bytes, file: str, encoding: str | None) -> dict[str, CellGrid]:
    import pandas as pd
    import rdata

    def sequence(expand: Any, state: Any) -> Any:
        """R stores 1:n in a few bytes, whatever n is."""
        if state.value[0] > MOST_ROWS:
            raise too_long(file)
        return expand(state)

    usual = rdata.parser.DEFAULT_ALTREP_MAP
    checked = {k: partial(sequence, make) if k.startswith(b"compact") else make for k, make in usual.items()}
    parsed = rdata.parser.parse_data(
        raw, altrep_constructor_dict=checked, extension=".rda" if raw[:2] == b"RD" else ".rds"
    )
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _r_frame, "haven_labelled": _r_labelled}
    converter = rdata.conversion.SimpleConverter(classes, default_encoding=encoding or "utf-8")
    grids = {}
    for name, stored in _r_objects(parsed.object, Path(file).stem):
        item = converter.convert(rdata.parser.RData(parsed.versions, parsed.extra, stored))
        if getattr(item, "ndim", 0) == 2:
            labels = item.attrs.get("labels", {}) if hasattr(item, "attrs") else {}
            table = item.to_pandas().reset_index(drop=True) if hasattr(item, "to_pandas") else item
            grids[name] = evolve(frame_grid(pd.DataFrame(table), file), labels=labels)
    if not grids:
        raise InputError("This R file holds no data frame. Save one with saveRDS.", file=file)
    return grids


def _r_objects(stored: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The object of an .rds file, or each one of an .rda file that is a data frame or a matrix."""
    if stored.info.type.name != "LIST":
        yield name, stored
    while stored.info.type.name == "LIST":
        (item, rest), tag = stored.value, stored.tag.referenced_object or stored.tag
        names = item.attributes
        while names is not None and names.info.type.name == "LIST":
            if (names.tag.referenced_object or names.tag).value.value in (b"row.names", b"dim"):
                yield tag.value.value.decode(errors="replace"), item
            names = names.value[1]
        stored = rest


def _r_frame(columns: Mapping[str, Any], _: object) -> Any:
    """Without the row names, and without columns that are matrices, as those of Surv are."""
    import pandas as pd

    plain = {name: column for name, column in columns.items() if getattr(column, "ndim", 0) == 1}
    frame = pd.DataFrame({name: pd.Series(column) for name, column in plain.items()})
    frame.attrs["labels"] = {name: c.attrs for name, c in plain.items() if isinstance(c, pd.Series)}
    return frame


def _r_labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that the package haven read from Stata or SPSS, with its labels."""
    import pandas as pd

    column, labels = pd.Series(codes), attributes.get("labels")
    if labels is not None:
        column.attrs = {as_cell(code): str(label) for label, code in labels.to_series().items()}
    return column
