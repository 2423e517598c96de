"""The Kolmogorov-Smirnov distance of a spectrum from a cumulative distribution."""

from __future__ import annotations

import numba
import numpy as np


@numba.njit(cache=True, nogil=True, fastmath=True)
def scaled_distance(
    cumulative: np.ndarray, rows: np.ndarray, cdf: np.ndarray, which: np.ndarray
) -> np.ndarray:
    """√n times the distance of each of `rows` from `cdf[which[row]]`, and 0 for a row with no counts."""
    scores = np.zeros(len(rows))
    for i, row in enumerate(rows):
        total = cumulative[row, -1]
        if total > 0:
            scores[i] = largest_gap(cumulative[row], cdf[which[row]], total) / np.sqrt(total)
    return scores


@numba.njit(cache=True, nogil=True, fastmath=True)
def largest_gap(one: np.ndarray, other: np.ndarray, scale: float) -> float:
    """max |one - scale × other|. Four running maxima, so that none waits for the last."""
    a = b = c = d = 0.0
    whole = len(one) // 4 * 4
    for i in range(0, whole, 4):
        a = max(a, abs(one[i] - scale * other[i]))
        b = max(b, abs(one[i + 1] - scale * other[i + 1]))
        c = max(c, abs(one[i + 2] - scale * other[i + 2]))
        d = max(d, abs(one[i + 3] - scale * other[i + 3]))
    for i in range(whole, len(one)):
        a = max(a, abs(one[i] - scale * other[i]))
    return max(a, b, c, d)
