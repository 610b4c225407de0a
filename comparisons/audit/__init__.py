"""Whether a submitted trace and its totals are what the model file says they should be."""
