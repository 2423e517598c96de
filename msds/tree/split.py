"""Split: from histograms to the binomial counts of each node."""

from __future__ import annotations

import numba
import numpy as np

from .tree import dyadic_tree


class Splitter:
    """Holds the counts bin by bin, which is how the nodes read them."""

    def __init__(self, histograms: np.ndarray) -> None:
        self.tree = dyadic_tree(histograms.shape[1])
        self.by_bin = np.empty(histograms.shape[::-1], histograms.dtype)
        # In strips that stay in the cache.
        for start in range(0, len(histograms), 256):
            self.by_bin[:, start : start + 256] = histograms[start : start + 256].T

    def counts(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """At each site, y: the counts in the node's lower half, and m: those in all of it."""
        return node_counts(self.by_bin, self.tree.low[node], self.tree.middle[node], self.tree.high[node])


@numba.njit(cache=True, nogil=True)
def node_counts(by_bin: np.ndarray, low: int, middle: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    running = np.zeros(by_bin.shape[1])
    y = running
    for index in range(low, high):
        if index == middle:
            y = running.copy()
        counts = by_bin[index]
        for site in range(len(running)):
            running[site] += counts[site]
    return y, running
