"""A model solved under each solver, valued, and turned into a decision."""
