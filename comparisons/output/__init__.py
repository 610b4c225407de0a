"""Results shown as reports, workbooks, JSON and DataFrames. Nothing here computes a result."""
