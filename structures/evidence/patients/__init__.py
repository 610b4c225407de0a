"""Patient data: reading it, and its non-parametric estimates."""
