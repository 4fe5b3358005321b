"""Questions about a model, one to a file."""
