"""Which cells follow one another along the tracks."""

from __future__ import annotations

import numpy as np

from .grid import Grid

_LONGEST_STEP_CELLS = 4


def track_links(grid: Grid, lat: np.ndarray, lon: np.ndarray, log: np.ndarray) -> np.ndarray:
    """Pairs of cells that the detector passed straight between, each once. The records are in their order."""
    points = np.column_stack(grid.plane.project(lat, lon)) / grid.cell_size
    steps = np.diff(points, axis=0)
    crossing = np.diff(np.floor(points), axis=0).any(axis=1)
    joined = np.flatnonzero(crossing & (np.hypot(*steps.T) <= _LONGEST_STEP_CELLS) & (np.diff(log) == 0))
    # A step over several cells goes through those between.
    stops = np.ceil(np.abs(steps[joined]).max(axis=1, initial=1))
    shares = np.minimum(np.arange(_LONGEST_STEP_CELLS + 1) / stops[:, None], 1)
    passed = points[joined, None] + shares[:, :, None] * steps[joined, None]
    cells = grid.cell_under(passed.reshape(-1, 2)).reshape(shares.shape)
    pairs = np.sort(np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()]), axis=1)
    return np.unique(pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])], axis=0)
