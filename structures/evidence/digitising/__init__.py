"""Patient data rebuilt from a published Kaplan-Meier figure."""
