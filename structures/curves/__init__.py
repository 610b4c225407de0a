"""Survival curves, each defined by its cumulative hazard."""
