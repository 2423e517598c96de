"""Solvers for one node's problem, one to a file."""
