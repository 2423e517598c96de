"""A survey to a grid of histograms."""
