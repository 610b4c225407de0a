"""The one reader for every table: CSV, TSV, Excel workbooks and DataFrames, as people save them."""

from structures.tables.grid import Cell, Grid
from structures.tables.reading import Source, read_grid, read_table, sheet_names
from structures.tables.table import Table

__all__ = ["Cell", "Grid", "Source", "Table", "read_grid", "read_table", "sheet_names"]
