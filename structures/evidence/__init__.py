"""Evidence: patients, published figures and summaries, and the curves that are fitted to them."""
