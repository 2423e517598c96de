"""Logs to a survey: one reader to a format."""
