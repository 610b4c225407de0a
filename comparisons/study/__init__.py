"""Simulation studies: which structure gets nearest a known truth, and when."""
