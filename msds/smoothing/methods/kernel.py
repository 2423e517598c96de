"""Multiscale Gaussian kernel smoothing (Tansey et al., arXiv 1507.07271, section 4.3).

Each node's split is the mean of its neighbours' splits, weighted by their counts times exp(-δ / 2c), out to
δ = 3c. As in the paper, the distance δ is not squared. The weights are the same at every node, so merging the
nodes gives the weighted sum of the neighbours' histograms, and that is what is computed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...progress import Progress
from ..fields import Field
from ..graph import Graph
from ..method import Estimate, Method
from ..settings import Settings
from ..shrinkage import (
    PRIORS,
    CountsField,
    cross_validate,
    depth_note,
    depths_to_try,
    prior_note,
    shrinkage_gains,
)
from ..sites import Sites

BANDWIDTHS = (0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0)
_REACH = 3.0 + 1e-9
_BLOCK_SITES = 256


@dataclass(frozen=True, eq=False)
class KernelField(CountsField):
    """Distance is on the grid where there is an `xy`, and else the number of `edges` between two sites."""

    kind = "kernel"
    bandwidth: float
    n_sites: int
    xy: np.ndarray | None
    edges: np.ndarray | None

    @classmethod
    def around(cls, sites: Sites, bandwidth: float, depth: int | None, prior: float) -> KernelField:
        xy, edges = sites.graph.xy, sites.graph.edges if sites.graph.xy is None else None
        return cls.of(sites, depth, prior, bandwidth=bandwidth, n_sites=len(sites), xy=xy, edges=edges)

    def local_counts(self, sites: np.ndarray) -> np.ndarray:
        local = np.zeros((len(sites), self.counts.shape[1]))
        for start in range(0, len(sites), _BLOCK_SITES):
            block = slice(start, start + _BLOCK_SITES)
            near = self._by_hops(sites[block]) if self.xy is None else self._on_grid(self.xy[sites[block]])
            near.sort_indices()
            weights = np.exp((1 - near.data) / (2 * self.bandwidth)).astype(np.float32)
            _add_weighted(near.indptr, near.indices.astype(np.int64), weights, self.counts, local[block])
        return local

    def _on_grid(self, points: np.ndarray) -> sparse.csr_array:
        """Points × visited sites: 1 + the distance, where it is within reach."""
        reach = _REACH * self.bandwidth
        pairs = cKDTree(points).sparse_distance_matrix(self._search_tree, reach, output_type="ndarray")
        shape = len(points), len(self.visited)
        return sparse.csr_array((pairs["v"] + 1, (pairs["i"], pairs["j"])), shape=shape)

    def _by_hops(self, sites: np.ndarray) -> sparse.csr_array:
        """As `_on_grid`, by a breadth-first search from all the sites at once."""
        starts = np.ones(len(sites)), (np.arange(len(sites)), sites)
        near = frontier = sparse.csr_array(starts, shape=(len(sites), self.n_sites))
        for hops in range(1, int(_REACH * self.bandwidth) + 1):
            frontier = ((frontier @ self._adjacency).astype(bool) > near.astype(bool)).astype(float)
            if not frontier.nnz:
                break
            near = near + (hops + 1) * frontier
        return near[:, self.visited]

    @cached_property
    def _search_tree(self) -> cKDTree:
        return cKDTree(np.asarray(self.xy)[self.visited])

    @cached_property
    def _adjacency(self) -> sparse.csr_array:
        return Graph(self.n_sites, np.asarray(self.edges)).adjacency


@numba.njit(cache=True, nogil=True)
def _add_weighted(
    first: np.ndarray, other: np.ndarray, weights: np.ndarray, counts: np.ndarray, local: np.ndarray
) -> None:
    """local = a sparse matrix @ counts, with no copy of the counts as floats."""
    total = np.empty(counts.shape[1], np.float32)
    for site in range(len(local)):
        total[:] = 0
        at, end = first[site], first[site + 1]
        # Four neighbours a pass: loading and storing the total is most of the cost.
        while at + 4 <= end:
            a, b = counts[other[at]], counts[other[at + 1]]
            c, d = counts[other[at + 2]], counts[other[at + 3]]
            wa, wb, wc, wd = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
            for i in range(len(total)):
                near = wa * np.float32(a[i]) + wb * np.float32(b[i])
                total[i] += near + (wc * np.float32(c[i]) + wd * np.float32(d[i]))
            at += 4
        for rest in range(at, end):
            a, wa = counts[other[rest]], weights[rest]
            for i in range(len(total)):
                total[i] += wa * np.float32(a[i])
        for i in range(len(total)):
            local[site, i] = total[i]


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    bandwidths = BANDWIDTHS if settings.bandwidth is None else (settings.bandwidth,)
    depths = depths_to_try(sites, settings)

    def gains(training: Sites, where: np.ndarray, held_out: np.ndarray) -> np.ndarray:
        tables = []
        for bandwidth in bandwidths:
            progress.check()
            local = KernelField.around(training, bandwidth, None, PRIORS[0]).local_counts(where)
            tables.append(shrinkage_gains(local, held_out, training.mean, depths))
        return np.array(tables)

    best_bandwidth, best_depth, best_prior = cross_validate(gains, sites, settings, progress)
    bandwidth, depth, prior = bandwidths[best_bandwidth], depths[best_depth], PRIORS[best_prior]

    def refit(other: Sites, _: Progress) -> Field:
        return KernelField.around(other, bandwidth, depth, prior)

    unit = "edges" if sites.graph.xy is None else "cells"
    how = "chosen on held-out records" if settings.bandwidth is None else "as set"
    notes = f"Bandwidth {bandwidth:g} {unit}, {how}.", depth_note(depth, sites, settings), prior_note(prior)
    return Estimate(refit(sites, progress), refit, notes)


METHOD = Method(
    "kernel",
    "Gaussian kernel",
    "A weighted average of the cells around. Good where the background changes slowly; it blurs borders.",
    _run,
    controls=("depth", "bandwidth"),
)
