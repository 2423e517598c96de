"""Simulated sites, with their truth."""
