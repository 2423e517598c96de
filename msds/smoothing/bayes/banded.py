"""Normal draws with a sparse precision, by a Cholesky factor whose band is as wide as each column needs.

Rue, "Fast sampling of Gaussian Markov random fields" (2001). LAPACK's band has one width for all columns,
which wastes most of the work on a ragged survey.
"""

from __future__ import annotations

import numba
import numpy as np
from scipy import sparse

_PANEL = 8


def column_starts(pattern: sparse.sparray) -> np.ndarray:
    """The layout of a symmetric matrix and its factor: entry (i, j), for i ≥ j, is at `start[j] + i - j`."""
    n = pattern.shape[0]
    entries, end = pattern.tocoo(), np.arange(1, n + 1)
    np.maximum.at(end, entries.col, entries.row + 1)
    # The columns of a panel end on the same row, so that they are eliminated together.
    end = np.maximum.accumulate(end)[np.minimum(np.arange(n) | (_PANEL - 1), n - 1)]
    return np.concatenate([[0], np.cumsum(end - np.arange(n))])


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def factorise(start: np.ndarray, band: np.ndarray) -> bool:
    """Replace the matrix by its Cholesky factor. False if it is not positive definite."""
    n = len(start) - 1
    panel = np.empty((_PANEL, np.diff(start).max()))
    for first in range(0, n, _PANEL):
        height = start[first + 1] - start[first]
        for k in range(min(_PANEL, n - first)):
            column = band[start[first + k] : start[first + k + 1]]
            for earlier in range(k):
                source = panel[earlier, k:height]
                factor = source[0]
                for i in range(len(column)):
                    column[i] -= factor * source[i]
            if not column[0] > 0:
                return False
            scale, kept = 1 / np.sqrt(column[0]), panel[k, k:height]
            for i in range(len(column)):
                kept[i] = column[i] = column[i] * scale
        p0, p1, p2, p3, p4, p5, p6, p7 = (
            panel[0], panel[1], panel[2], panel[3], panel[4], panel[5], panel[6], panel[7]
        )  # fmt: skip
        # Unsigned, since numba tests a signed index for wrapping round, and then cannot vectorise.
        for j in range(np.uint64(_PANEL), np.uint64(height)):
            a0, a1, a2, a3, a4, a5, a6, a7 = p0[j], p1[j], p2[j], p3[j], p4[j], p5[j], p6[j], p7[j]
            at = np.uint64(start[np.uint64(first) + j]) - j
            for i in range(j, np.uint64(height)):
                upper = a0 * p0[i] + a1 * p1[i] + a2 * p2[i] + a3 * p3[i]
                band[at + i] -= upper + a4 * p4[i] + a5 * p5[i] + a6 * p6[i] + a7 * p7[i]
    return True


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def draw_normal(start: np.ndarray, factor: np.ndarray, x: np.ndarray, noise: np.ndarray) -> None:
    """Replace `x` by a draw from N(Q⁻¹x, Q⁻¹), given Q's `factor` and standard normal `noise`."""
    for j in range(len(x)):
        x[j] = value = x[j] / factor[start[j]]
        column, below = factor[start[j] + 1 : start[j + 1]], x[j + 1 :]
        for i in range(len(column)):
            below[i] -= value * column[i]
    for j in range(len(x) - 1, -1, -1):
        column, below = factor[start[j] + 1 : start[j + 1]], x[j + 1 :]
        total = 0.0
        for i in range(len(column)):
            total += column[i] * below[i]
        x[j] = (x[j] + noise[j] - total) / factor[start[j]]
