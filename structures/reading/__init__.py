"""Reading the model file."""
