"""A model as it is declared: its graph, strategies, rewards, parameters and conventions."""
