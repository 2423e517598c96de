"""The front ends of msds: the command line and the dashboard."""
