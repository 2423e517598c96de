"""Energies and sources: calibration from natural peaks, nuclide lines and their shapes."""
