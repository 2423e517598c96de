"""Moving whole counts from one energy scale to another."""

from __future__ import annotations

from functools import singledispatch

import numpy as np
from numpy.typing import ArrayLike

from .survey import as_counts

_GOLDEN = (5**0.5 - 1) / 2
_VALUES_AT_ONCE = 2**20


@singledispatch
def rebin_counts(counts: np.ndarray, old_edges: ArrayLike, new_edges: ArrayLike) -> np.ndarray:
    """Records × channels on `old_edges`, as whole counts on `new_edges`. Every record keeps its total.

    A channel's counts are shared by overlap. What lies outside the new range goes to the end channels.
    Rounding each share to the nearest count would always send a lone photon the same way, and comb the
    sum of sparse records. So the running total is rounded at a threshold that differs between records.
    """
    n_old = counts.shape[1]
    position = np.interp(np.asarray(new_edges, float), np.asarray(old_edges, float), np.arange(n_old + 1))
    position[0], position[-1] = 0, n_old
    position = np.round(position, 9)
    channel = np.minimum(position.astype(np.int64), n_old - 1)
    share = position - channel
    step = max(_VALUES_AT_ONCE // max(n_old, len(position)), 1)
    parts = []
    for start in range(0, max(len(counts), 1), step):
        block = counts[start : start + step]
        below = np.cumsum(block, axis=1, dtype=np.int64) - block
        # The record's own counts enter too, so that records rebinned one at a time differ as well.
        key = start + np.arange(len(block)) + below.sum(axis=1) % 1_000_003
        threshold = (0.5 + key * _GOLDEN) % 1
        running = below[:, channel] + (block[:, channel] * share + threshold[:, None]).astype(np.int64)
        parts.append(as_counts(np.diff(running, axis=1)))
    return np.concatenate(parts)


def round_counts(values: np.ndarray) -> np.ndarray:
    """Fractional counts as whole ones, with each record's total kept to the nearest count."""
    running = np.rint(np.cumsum(values, axis=1, dtype=float))
    return as_counts(np.diff(running, axis=1, prepend=0))
