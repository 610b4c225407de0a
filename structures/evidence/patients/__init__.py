"""Patient data: reading it, and what it shows without any model."""
