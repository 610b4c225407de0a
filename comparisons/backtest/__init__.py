"""A trial cut short, and each structure's forecast of the rest held against what happened."""
