"""The report of a comparison. `report.py` lists its sections, each of which is a module."""
