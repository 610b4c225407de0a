"""Survival curves fitted to patient data by maximum likelihood."""
