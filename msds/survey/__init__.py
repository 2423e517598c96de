"""The survey: its records and their energy scale."""
