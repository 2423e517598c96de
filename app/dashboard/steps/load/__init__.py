"""The Load step and its views."""
