"""From a model to a trace of occupancy and flows. Nothing here knows of money."""
