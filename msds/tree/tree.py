"""The dyadic tree over the channels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True, eq=False)
class Tree:
    """Node i splits bins `low[i]` to `high[i]` at `middle[i]`. Nodes run level by level, from the root at 0."""

    n_bins: int
    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    level: np.ndarray

    def __len__(self) -> int:
        return len(self.low)

    def nodes_above(self, depth: int | None) -> int:
        """How many nodes a tree cut at `depth` has. They are the first ones."""
        return len(self) if depth is None else int(np.searchsorted(self.level, depth))

    def leaf_starts(self, depth: int | None) -> np.ndarray:
        """The first bin of each leaf of the tree cut at `depth`."""
        return np.sort(np.append(self.middle[: self.nodes_above(depth)], 0))

    def splits(self, spectrum: np.ndarray) -> np.ndarray:
        """The share of each node's part of a positive spectrum that lies in its lower half."""
        padded = np.append(spectrum, 0.0)
        bounds = np.column_stack([self.low, self.middle, self.high]).ravel()
        halves = np.add.reduceat(padded, bounds).reshape(-1, 3) if len(self) else np.empty((0, 3))
        return halves[:, 0] / (halves[:, 0] + halves[:, 1])


def full_depth(n_bins: int) -> int:
    """The depth at which every leaf is one bin."""
    return (n_bins - 1).bit_length()


@lru_cache(maxsize=16)
def dyadic_tree(n_bins: int) -> Tree:
    """Halve the bins until each stands alone. Of an odd number, the lower half gets the extra one."""
    nodes = []
    ranges = [(0, n_bins, 0)]
    for low, high, level in ranges:
        if high - low > 1:
            middle = (low + high + 1) // 2
            nodes.append((low, middle, high, level))
            ranges += [(low, middle, level + 1), (middle, high, level + 1)]
    return Tree(n_bins, *np.array(nodes, np.int64).reshape(-1, 4).T.copy())
