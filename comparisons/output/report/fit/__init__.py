"""The report of fitted curves."""
