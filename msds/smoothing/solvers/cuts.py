"""Weighted total-variation denoising on a graph, solved exactly by minimum cuts.

Minimises Σ m/2 (w - y/m)² + λ Σ_edges |w_i - w_j|, whose answer is also that of the binomial fused lasso.
Hochbaum, "An efficient algorithm for image segmentation, Markov random fields and related problems" (2001);
Chambolle and Darbon, "On total variation minimization and surface evolution using parametric maximum flows" (2009).
"""

from __future__ import annotations

import numba
import numpy as np

from .maxflow import Network, route


@numba.njit(cache=True, nogil=True)
def solve(net: Network, y: np.ndarray, m: np.ndarray, lam: float, plateau: np.ndarray) -> np.ndarray:
    """Fill `plateau` with each site's plateau, and return their levels. Every m must be positive.

    Starts from the flows that `net` holds, and leaves the new ones there.
    """
    first, head, reverse, flow, closed, excess = net[:6]
    n = len(y)
    closed[:] = 0
    for site in range(n):
        leaving = 0.0
        for arc in range(first[site], first[site + 1]):
            flow[arc] = min(max(flow[arc], -lam), lam)
            leaving += flow[arc]
        excess[site] = y[site] - leaving
    pull = np.zeros(n, np.int32)  # cut edges to higher sites, less those to lower ones
    order = np.arange(n).astype(np.uint32)
    starts, ends, was = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    levels = np.empty(n)
    n_plateaus = 0
    n_sets = _push_pieces(net, order, 0, n, 0.0, starts, ends, was, 0)
    while n_sets:
        n_sets -= 1
        start, end = starts[n_sets], ends[n_sets]
        sites = order[start:end]
        total = weight = largest = 0.0
        pulls = 0
        for site in sites:
            total += y[site]
            weight += m[site]
            pulls += pull[site]
            largest = max(largest, abs(y[site]))
        level = (total + lam * pulls) / weight
        n_side, sign = 0, 1
        if len(sites) > 1:
            shift = level - was[n_sets]
            for site in sites:
                excess[site] -= shift * m[site]
            n_side, sign = route(net, sites, lam, 1e-13 * largest + 1e-14 * weight * abs(level))
        if n_side == 0:
            for site in sites:
                plateau[site] = n_plateaus
            levels[n_plateaus] = level
            n_plateaus += 1
            continue
        side = net.queue[:n_side]
        for site in side:
            net.distance[site] = 1
        for site in side:
            for arc in range(first[site], first[site + 1]):
                if not closed[arc] and net.distance[head[arc]] == 0:
                    closed[arc] = closed[reverse[arc]] = 1
                    pull[site] -= sign
                    pull[head[arc]] += sign
        for site in side:
            net.distance[site] = 0
        n_sets = _push_pieces(net, order, start, end, level, starts, ends, was, n_sets)
    return levels[:n_plateaus].copy()


@numba.njit(cache=True, nogil=True)
def _push_pieces(
    net: Network,
    order: np.ndarray,
    start: int,
    end: int,
    level: float,
    starts: np.ndarray,
    ends: np.ndarray,
    was: np.ndarray,
    n_sets: int,
) -> int:
    """Sort `order[start:end]` into its connected pieces, and put each on the stack."""
    seen, queue = net.distance, net.queue
    found = 0
    for seed in order[start:end]:
        if seen[seed]:
            continue
        done = found
        starts[n_sets], was[n_sets] = start + found, level
        seen[seed], queue[found] = 1, seed
        found += 1
        while done < found:
            site = queue[done]
            done += 1
            for arc in range(net.first[site], net.first[site + 1]):
                other = net.head[arc]
                if not seen[other] and not net.closed[arc]:
                    seen[other], queue[found] = 1, other
                    found += 1
        ends[n_sets] = start + found
        n_sets += 1
    for index in range(found):
        order[start + index] = queue[index]
        seen[queue[index]] = 0
    return n_sets
