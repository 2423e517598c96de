"""The Tune step and its views."""
