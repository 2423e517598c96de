"""Maximum flow inside a set of sites, from any starting flow.

Sites have an excess or a deficit. A wave searches breadth-first from all sites of one sign, and then draws what it
met of the other sign back along the search, farthest first, so that many small amounts travel as one. Waves
alternate in sign. This suits a warm start, where a small change of level leaves a tiny excess at every site.
"""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np


class Network(NamedTuple):
    """A graph's arcs, the flow on them, and room to work in. An arc is closed once it has been cut."""

    first: np.ndarray
    head: np.ndarray
    reverse: np.ndarray
    flow: np.ndarray
    closed: np.ndarray
    excess: np.ndarray
    distance: np.ndarray
    origin: np.ndarray
    wanted: np.ndarray
    queue: np.ndarray
    pending: np.ndarray


@numba.njit(cache=True, nogil=True)
def new_network(first: np.ndarray, head: np.ndarray, reverse: np.ndarray) -> Network:
    n = len(first) - 1
    return Network(
        first,
        head,
        reverse,
        np.zeros(len(head)),
        np.zeros(len(head), np.int8),
        np.zeros(n),
        np.zeros(n, np.int32),
        np.zeros(n, np.uint32),
        np.zeros(n),
        np.empty(n, np.uint32),
        np.empty(2 * n, np.uint32),
    )


@numba.njit(cache=True, nogil=True)
def route(net: Network, sites: np.ndarray, capacity: float, tolerance: float) -> tuple[int, int]:
    """Route excess to deficit. Returns the size and sign of one side of the minimum cut, or 0 if all arrives.

    That side is left at the start of `net.queue`.
    """
    first, head, reverse, flow, closed, excess, distance, origin, wanted, queue, pending = net
    n_pending = 0
    for site in sites:
        if abs(excess[site]) > tolerance:
            pending[n_pending] = site
            n_pending += 1
    sign = 1
    open_below = capacity * (1 - 1e-12)
    while True:
        n_found = n_others = 0
        for index in range(n_pending):
            site = pending[index]
            if sign * excess[site] > tolerance:
                distance[site], origin[site], wanted[site] = 1, site, sign * excess[site]
                queue[n_found] = site
                n_found += 1
            elif sign * excess[site] < -tolerance:
                pending[n_others] = site
                n_others += 1
        n_origins = n_found
        n_met = done = 0
        while done < n_found and n_met < n_others:
            site = queue[done]
            done += 1
            source = origin[site]
            if wanted[source] <= 0:
                continue
            for arc in range(first[site], first[site + 1]):
                other = head[arc]
                if distance[other] == 0 and sign * flow[arc] < open_below and not closed[arc]:
                    distance[other], origin[other] = distance[site] + 1, source
                    queue[n_found] = other
                    n_found += 1
                    if sign * excess[other] < -tolerance:
                        wanted[source] += sign * excess[other]
                        n_met += 1
        if n_met == 0:
            for index in range(n_found):
                distance[queue[index]] = 0
            return (n_found if n_others else 0), sign

        n_pending = 0
        for index in range(n_others):
            if distance[pending[index]] == 0:
                pending[n_pending] = pending[index]
                n_pending += 1
        for index in range(n_found - 1, -1, -1):
            site = queue[index]
            lacking = -sign * excess[site]
            if lacking > 0 and index >= n_origins:
                nearer = distance[site] - 1
                for arc in range(first[site], first[site + 1]):
                    other = head[arc]
                    if distance[other] == nearer and not closed[arc]:
                        amount = min(lacking, capacity + sign * flow[arc])
                        flow[arc] -= sign * amount
                        flow[reverse[arc]] = -flow[arc]
                        excess[other] -= sign * amount
                        lacking -= amount
                        if lacking <= 0:
                            break
                excess[site] = -sign * lacking
            distance[site] = 0
            if abs(lacking) > tolerance:
                pending[n_pending] = site
                n_pending += 1
        sign = -sign
