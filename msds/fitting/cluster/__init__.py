"""Fitting on a Dask cluster: the counts stay on the workers."""
