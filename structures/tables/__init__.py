"""The one reader for every table: text, workbooks, data files and DataFrames, as people save them."""

from structures.tables.cells import Cell, CellGrid
from structures.tables.reading import Source, read_grid, read_table, sheet_names
from structures.tables.table import Table

__all__ = ["Cell", "CellGrid", "Source", "Table", "read_grid", "read_table", "sheet_names"]
