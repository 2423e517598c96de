"""Adding up records into a histogram for each cell."""

from __future__ import annotations

from functools import singledispatch

import numba
import numpy as np


def count_type(largest: float) -> type:
    """The smallest signed type that holds `largest`: a city's histograms are the bulk of a fit's memory."""
    return np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64


@singledispatch
def bin_records(counts: np.ndarray, cell: np.ndarray, n_cells: int) -> np.ndarray:
    """Cells × channels. A record whose cell is negative is left out."""
    placed = cell >= 0
    ceiling = np.bincount(cell[placed], counts.max(axis=1)[placed], minlength=1).max()
    histograms: np.ndarray = np.zeros((n_cells, counts.shape[1]), count_type(ceiling))
    _add_rows(counts, cell.astype(np.int64), histograms)
    return histograms


@numba.njit(cache=True, nogil=True)
def _add_rows(counts: np.ndarray, cell: np.ndarray, histograms: np.ndarray) -> None:
    for record in range(len(cell)):
        if cell[record] >= 0:
            source, target = counts[record], histograms[cell[record]]
            for channel in range(len(source)):
                target[channel] += source[channel]
