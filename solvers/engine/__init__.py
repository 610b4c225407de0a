"""Stepping a cohort through transition hazards, on either clock."""
