"""Data that the library ships with."""
