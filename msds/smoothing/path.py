"""One node's λ path, and the choice of a point on it by BIC, AIC or AICc."""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from ..tree.merge import to_runs
from .solvers.cuts import solve
from .solvers.maxflow import new_network

PATH_CRITERIA = ("bic", "aic", "aicc")
# Makes the value of a site with no counts unique, and moves no other by more than about this.
PSEUDO_COUNT = 1e-7
_FINE_STEP = 2 ** (1 / 3)
_FINE_BELOW = 4.0
_LOWEST = 1 / 64
_MAX_POINTS = 80


class Path(NamedTuple):
    """The points visited, from the flat fit at λ = ∞ down; and for each criterion, its choice and that fit."""

    lam: np.ndarray
    deviance: np.ndarray
    plateaus: np.ndarray
    chosen: np.ndarray
    runs: list[tuple[np.ndarray, np.ndarray]]


@numba.njit(cache=True, nogil=True)
def penalty(criterion: int, plateaus: float, n_visited: int) -> float:
    if criterion == 0:
        return plateaus * np.log(max(n_visited, 2))
    if criterion == 1 or plateaus <= 1 and n_visited <= 2:
        return 2.0 * plateaus
    if plateaus >= n_visited - 1:
        return np.inf
    return 2.0 * plateaus * n_visited / (n_visited - plateaus - 1)


@numba.njit(cache=True, nogil=True)
def lambda_grid(y: np.ndarray, m: np.ndarray, split: float) -> tuple[np.ndarray, float]:
    """Falling λ, from one at which the node must be flat; and the noise of a typical site, which sets the scale."""
    unexplained = occupied = 0.0
    for site in range(len(y)):
        unexplained += abs(y[site] - split * m[site])
        occupied += m[site] > 0
    noise = np.sqrt(split * (1 - split) * max(m.sum(), 1.0) / max(occupied, 1.0))
    grid = [noise * _LOWEST]
    while grid[-1] < unexplained and len(grid) < _MAX_POINTS:
        grid.append(grid[-1] * (_FINE_STEP if 0.12 * noise < grid[-1] < 0.99 * _FINE_BELOW * noise else 2.0))
    return np.array(grid)[::-1].copy(), noise


@numba.njit(cache=True, nogil=True)
def assess(
    y: np.ndarray, m: np.ndarray, split: float, plateau: np.ndarray, levels: np.ndarray
) -> tuple[float, int]:
    """-2 log likelihood, and the number of plateaus with counts. Keeps `levels` off 0 and 1, in place."""
    lower, both = np.zeros(len(levels)), np.zeros(len(levels))
    for site in range(len(y)):
        lower[plateau[site]] += y[site]
        both[plateau[site]] += m[site]
    deviance, plateaus = 0.0, 0
    for index in range(len(levels)):
        level = min(max(levels[index], 1e-12), 1 - 1e-12)
        if both[index] > 0:
            # A plateau that saw nothing on one side is given half a count at the overall split.
            prior = 0.5 / (both[index] + 0.5)
            if lower[index] == 0:
                level = max(level, prior * split)
            if lower[index] == both[index]:
                level = min(level, 1 - prior * (1 - split))
            deviance -= 2 * (lower[index] * np.log(level) + (both[index] - lower[index]) * np.log1p(-level))
            plateaus += 1
        levels[index] = level
    return deviance, plateaus


@numba.njit(cache=True, nogil=True)
def has_turned(criterion: int, deviance: np.ndarray, plateaus: np.ndarray, n_visited: int) -> bool:
    """Whether the criterion has risen twice running, to well above its least value."""
    scores = np.array(
        [deviance[k] + penalty(criterion, plateaus[k], n_visited) for k in range(len(deviance))]
    )
    if len(scores) < 3:
        return False
    margin = max(4 * penalty(criterion, 1, n_visited), 12.0)
    return scores[-1] == np.inf or (
        scores[-1] > scores[-2] > scores[-3] and scores[-1] > scores.min() + margin
    )


@numba.njit(cache=True, nogil=True)
def walk_path(
    arcs: tuple[np.ndarray, np.ndarray, np.ndarray],
    y: np.ndarray,
    m: np.ndarray,
    split: float,
    n_visited: int,
    wanted: np.ndarray,
    stop_early: bool,
) -> Path:
    """Solve at falling λ until each `wanted` criterion has turned. `split` is the node's overall split."""
    grid, noise = lambda_grid(y, m, split)
    lam, deviance, plateaus = np.empty(len(grid) + 1), np.empty(len(grid) + 1), np.empty(len(grid) + 1)
    plateau = np.zeros(len(y), np.int32)
    lam[0], plateaus[0] = np.inf, 1
    deviance[0] = assess(y, m, split, plateau, np.array([y.sum() / max(m.sum(), 1.0)]))[0]
    chosen = np.zeros(3, np.int64)
    runs = [(np.zeros(1, np.int32), np.array([split])) for _ in range(3)]
    net = new_network(*arcs)
    padded_y, padded_m = y + PSEUDO_COUNT * split, m + PSEUDO_COUNT
    undecided = wanted.copy()
    n_points = 1
    flat_above = np.inf
    for value in grid:
        if value >= flat_above:
            continue
        levels = solve(net, padded_y, padded_m, value, plateau)
        if len(levels) == 1:
            flat_above = np.abs(net.flow).max() if len(net.flow) else 0.0
            continue
        point = n_points
        n_points += 1
        lam[point] = value
        deviance[point], plateaus[point] = assess(y, m, split, plateau, levels)
        for criterion in np.flatnonzero(undecided):
            best = chosen[criterion]
            least = deviance[best] + penalty(criterion, plateaus[best], n_visited)
            if deviance[point] + penalty(criterion, plateaus[point], n_visited) < least - 1e-6:
                chosen[criterion], runs[criterion] = point, to_runs(levels[plateau])
            elif stop_early and value < _FINE_BELOW * noise:
                undecided[criterion] = not has_turned(
                    criterion, deviance[:n_points], plateaus[:n_points], n_visited
                )
        if not undecided.any():
            break
    return Path(lam[:n_points], deviance[:n_points], plateaus[:n_points], chosen, runs)


@numba.njit(cache=True, nogil=True)
def fit_at(
    arcs: tuple[np.ndarray, np.ndarray, np.ndarray], y: np.ndarray, m: np.ndarray, split: float, lam: float
) -> tuple[np.ndarray, np.ndarray]:
    """The fit at one λ, as runs."""
    if lam == np.inf:
        return np.zeros(1, np.int32), np.array([split])
    plateau = np.zeros(len(y), np.int32)
    levels = solve(new_network(*arcs), y + PSEUDO_COUNT * split, m + PSEUDO_COUNT, lam, plateau)
    if len(levels) == 1:
        return np.zeros(1, np.int32), np.array([split])
    assess(y, m, split, plateau, levels)
    return to_runs(levels[plateau])
