"""Fitting transition hazards to endpoint curves."""
