"""The analyses of a solved base case, and the verdict that sums them up."""
