"""The graph over which sites are smoothed."""

from __future__ import annotations

from functools import cached_property

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from ..errors import InputError


class Graph:
    """Sites 0 to `n_sites` - 1 and undirected edges. A repeated edge counts as often as it is given.

    `xy` is each site's column and row, where the sites are cells of a grid. `tracks` are the pairs of
    sites that a detector passed straight between.
    """

    def __init__(
        self, n_sites: int, edges: ArrayLike, xy: np.ndarray | None = None, tracks: np.ndarray | None = None
    ) -> None:
        pairs = np.asarray(edges)
        if pairs.size == 0:
            pairs = np.empty((0, 2), np.int32)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iuf" or (pairs % 1 != 0).any():
            raise InputError("edges must be a table of whole numbers, with a pair of sites in each row")
        if pairs.size and not 0 <= pairs.min() <= pairs.max() < n_sites:
            raise InputError(f"edges must join sites numbered 0 to {n_sites - 1}")
        self.n_sites = n_sites
        self.edges = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int32, order="C")
        self.xy, self.tracks = xy, tracks

    @classmethod
    def lattice(cls, rows: int, cols: int) -> Graph:
        """A full rectangle, numbered row by row."""
        site = np.arange(rows * cols).reshape(rows, cols)
        across = np.column_stack([site[:, :-1].ravel(), site[:, 1:].ravel()])
        up = np.column_stack([site[:-1].ravel(), site[1:].ravel()])
        return cls(
            site.size, np.concatenate([across, up]), np.column_stack(np.divmod(site.ravel(), cols)[::-1])
        )

    @cached_property
    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each edge in both directions, by site: where a site's arcs start, their heads, and their reverses."""
        return build_arcs(self.n_sites, self.edges)[0]

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        one_way = sparse.coo_array((np.ones(len(self.edges)), tuple(self.edges.T)), shape=(self.n_sites,) * 2)
        return (one_way + one_way.T).tocsr()

    @cached_property
    def component(self) -> np.ndarray:
        """The connected part that each site is in."""
        return csgraph.connected_components(self.adjacency, directed=False)[1]


@numba.njit(cache=True, nogil=True)
def build_arcs(
    n_sites: int, edges: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """`Graph.arcs`, and the arc that runs along each edge from its first site."""
    first = np.zeros(n_sites + 1, np.uint32)
    for edge in range(len(edges)):
        first[edges[edge, 0] + 1] += 1
        first[edges[edge, 1] + 1] += 1
    for site in range(n_sites):
        first[site + 1] += first[site]
    free = first.copy()
    head, reverse = np.empty(2 * len(edges), np.uint32), np.empty(2 * len(edges), np.uint32)
    along = np.empty(len(edges), np.uint32)
    for edge in range(len(edges)):
        one, other = edges[edge, 0], edges[edge, 1]
        out, back = free[one], free[other]
        head[out], head[back], reverse[out], reverse[back], along[edge] = other, one, back, out, out
        free[one] += 1
        free[other] += 1
    return (first, head, reverse), along
