"""Individual patients' histories, drawn at random."""
