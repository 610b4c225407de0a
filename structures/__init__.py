"""What is declared: the graph, curves, rewards, conventions, parameters and evidence."""
