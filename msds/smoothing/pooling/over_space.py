"""Smoothing one direction's score over the graph, by a weighted mix of smoothers.

Laplacian smoothers follow gradual change, and the fused lasso keeps borders. Held-out records set the weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg

from ...progress import Progress
from ..graph import Graph
from ..lasso.criteria import FLAT, MULTIPLES, penalty, search, turning_margin
from ..lasso.path import PSEUDO_COUNT
from ..solvers.cuts import CutSolver

# In units of a typical site's counts, and of its noise.
STIFFNESSES = (0.03, 0.12, 0.5, 2.0, 8.0, 32.0, 256.0)
LAMBDAS = (5.0, 2.5, 1.6, 1.0, 0.6, 0.3, 0.1)


class Smoother(NamedTuple):
    """`kind` is "laplace", "lasso", or "plateau": the plain mean over each of the lasso's plateaus."""

    kind: str
    strength: float


Recipe = dict[Smoother, float]
SMOOTHERS = (
    *(Smoother("laplace", stiffness) for stiffness in STIFFNESSES),
    *(Smoother(kind, lam) for lam in LAMBDAS for kind in ("lasso", "plateau")),
)


@dataclass(frozen=True, eq=False)
class Scores:
    """`sums` (sites × directions) are the raw scores times `totals`, each site's counts."""

    graph: Graph
    totals: np.ndarray
    sums: np.ndarray

    @cached_property
    def typical(self) -> float:
        """A typical site's counts, by a mean that one site beside a source does not sway."""
        return float(np.sqrt(self.totals[self.totals > 0]).mean() ** 2) if self.totals.any() else 1.0

    @cached_property
    def _laplace_fits(self) -> dict[float, np.ndarray]:
        return {}

    def laplace(self, stiffness: float) -> np.ndarray:
        """All directions at once, since they share the factorisation."""
        if stiffness not in self._laplace_fits:
            links = stiffness * self.typical * self.graph.adjacency
            system = sparse.diags_array(self.totals + links.sum(axis=1) + 1e-6 * self.typical) - links
            factor = linalg.splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            self._laplace_fits[stiffness] = factor.solve(self.sums)
        return self._laplace_fits[stiffness]

    def lasso_solver(self, direction: int) -> CutSolver:
        return CutSolver(
            self.graph.arcs, np.ascontiguousarray(self.sums[:, direction]), self.totals + PSEUDO_COUNT
        )

    def fits(self, direction: int, smoothers: tuple[Smoother, ...], progress: Progress) -> np.ndarray:
        """Smoothers × sites."""
        solver, solved = self.lasso_solver(direction), {}
        fits = np.empty((len(smoothers), len(self.totals)))
        for fit, (kind, strength) in zip(fits, smoothers, strict=True):
            progress.check()
            if kind == "laplace":
                fit[:] = self.laplace(strength)[:, direction]
                continue
            if strength not in solved:
                solved = {strength: solver(strength * np.sqrt(self.typical))}
            plateau, levels = solved[strength]
            if kind == "plateau":
                # A plateau with next to no counts keeps the lasso's level.
                prior = 0.1 * self.typical
                summed, counts = np.bincount(plateau, solver.y), np.bincount(plateau, self.totals)
                levels = (summed + prior * levels) / (counts + prior)
            fit[:] = levels[plateau]
        return fits

    def smoothed(self, direction: int, recipe: Recipe, progress: Progress) -> np.ndarray:
        return np.array(list(recipe.values())) @ self.fits(direction, tuple(recipe), progress)

    def recipe_by(self, criterion: str, direction: int) -> Recipe:
        """The fused lasso alone, at the λ that BIC, AIC or AICc prefers."""
        solver, n_visited = self.lasso_solver(direction), int(np.count_nonzero(self.totals))
        plateaus = {FLAT: 1}

        def score(step: int) -> float:
            if step == FLAT:
                return penalty(criterion, 1, n_visited)
            plateau, levels = solver(MULTIPLES[step] * np.sqrt(self.typical))
            plateaus[step], fit = int(np.count_nonzero(np.bincount(plateau, self.totals))), levels[plateau]
            return fit @ (self.totals * fit - 2 * solver.y) + penalty(criterion, plateaus[step], n_visited)

        step = search(
            score, lambda step: plateaus[step] <= 1, len(MULTIPLES), turning_margin(criterion, n_visited)
        )
        return {} if step == FLAT else {Smoother("lasso", MULTIPLES[step]): 1.0}


def best_mix(gram: np.ndarray, agreement: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights w ≥ 0, summing to at most 1, that maximise the held-out gain w·agreement - w·gram·w / 2; and it."""
    size = np.trace(gram) / len(gram)
    if not size > 0:
        return np.zeros(len(gram)), 0.0
    root = np.linalg.cholesky(
        gram / size + _RIDGE * np.diag(np.diag(gram)) / size + 1e-9 * np.eye(len(gram))
    ).T
    target = np.linalg.solve(root.T, agreement / size)
    weights = optimize.nnls(root, target, maxiter=1000)[0]
    if weights.sum() > _MOST:
        weights = optimize.nnls(
            np.vstack([root, np.full(len(gram), 1e3)]), np.append(target, 1e3 * _MOST), maxiter=1000
        )[0]
    weights[weights < 0.01 * weights.sum()] = 0
    return weights, float(weights @ agreement - weights @ gram @ weights / 2)


_RIDGE = 1e-4
_MOST = 1.0
