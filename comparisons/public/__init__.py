"""The public functions and classes, which tie each result to its outputs."""
