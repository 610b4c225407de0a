"""Users' formulas: their grammar and their arithmetic. The text is parsed, and never run as code."""
