"""The fitted background and its model file."""
