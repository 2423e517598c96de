"""Smoothing the nodes of the tree: the unit of work that threads, checkpoints and clusters share out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...parallel import map_threads, thread_count
from ...progress import Progress
from ...tree.split import Splitter
from ..fields import Runs
from ..graph import Graph
from ..sites import Sites
from ..solvers.admm import AdmmSolver
from ..solvers.cuts import CutSolver, Plateaus
from ..solvers.trails import Trails, decompose
from .clusters import Clusters, build_clusters, evidence
from .criteria import FLAT, penalty, turning_margin
from .path import NodePath, Solver, flat_runs
from .sketch import Sketch

# Under these numbers of sites a solve is so cheap that the shortcuts are not worth their inexactness.
SCREEN_FROM = 2000
SKETCH_FROM = 10_000


class Choice(NamedTuple):
    """A node's fit. λ is infinite where it is flat."""

    lam: float
    runs: Runs


@dataclass(frozen=True, eq=False)
class NodeSmoother:
    """What all the nodes of one fit have in common. It holds no counts."""

    graph: Graph
    n_visited: int
    trails: Trails | None
    clusters: Clusters | None

    @classmethod
    def of(cls, graph: Graph, n_visited: int, solver: str = "cuts", shortcuts: bool = True) -> NodeSmoother:
        graph.arcs  # noqa: B018  (built once, before the threads ask for it)
        clusters = build_clusters(graph) if shortcuts and graph.n_sites >= SCREEN_FROM else None
        return cls(graph, n_visited, decompose(graph) if solver == "admm" else None, clusters)

    def path(self, y: np.ndarray, m: np.ndarray, split: float) -> NodePath:
        if self.trails is not None:
            return NodePath(y, m, split, partial(_admm_solver, self.trails))
        return NodePath(y, m, split, partial(CutSolver, self.graph.arcs))

    def choose(
        self, y: np.ndarray, m: np.ndarray, split: float, criteria: tuple[str, ...]
    ) -> tuple[Choice, ...]:
        """The fit that each of `criteria` prefers. No choice depends on which others were asked for."""
        path = self.path(y, m, split)
        return tuple(self._choose(path, criterion) for criterion in criteria)

    def _choose(self, path: NodePath, criterion: str) -> Choice:
        # Only BIC asks enough of a plateau for noise to leave most of a large graph flat.
        if criterion == "bic" and self.clusters is not None:
            extreme, spread = evidence(self.clusters.first, self.clusters.parent, path.y, path.m)
            if extreme < penalty(criterion, 1, self.n_visited) - 6 and spread < 4:
                return Choice(math.inf, flat_runs(path.split))
            if self.graph.n_sites >= SKETCH_FROM and self.trails is None:
                sketch = Sketch.of(self.graph, self.clusters, *path.padded())
                if sketch is not None:
                    return self._choose_by_sketch(path, sketch, criterion)
        return _choice(path, path.choose(criterion, self.n_visited))

    def _choose_by_sketch(self, path: NodePath, sketch: Sketch, criterion: str) -> Choice:
        """Search the sketch's path, solving each favourite exactly until one holds up."""
        sketched = NodePath(path.y, path.m, path.split, lambda y, m: sketch)
        exact = NodePath(path.y, path.m, path.split, lambda y, m: sketch.exact)
        while (step := sketched.choose(criterion, self.n_visited)) not in exact.points:
            promised, found, flat = (
                p.score(at, criterion, self.n_visited)
                for p, at in ((sketched, step), (exact, step), (exact, FLAT))
            )
            if found < min(promised + turning_margin(criterion, self.n_visited), flat):
                break
            sketched.points[step] = exact.point(step)
        return _choice(exact, step)


def _choice(path: NodePath, step: int) -> Choice:
    point = path.point(step)
    return Choice(point.lam, point.runs)


def _admm_solver(trails: Trails, y: np.ndarray, m: np.ndarray) -> Solver:
    solver = AdmmSolver(trails, y, m)

    def solve(lam: float) -> Plateaus:
        fitted, plateau = solver.solve(lam), solver.plateaus()
        return plateau, np.bincount(plateau, fitted) / np.bincount(plateau)

    return solve


def smooth_nodes(
    smoother: NodeSmoother,
    sites: Sites,
    n_nodes: int,
    rule: tuple[str, ...] | np.ndarray,
    jobs: int | None,
    progress: Progress,
) -> list[tuple[Choice, ...]]:
    """For each of the first nodes, a choice for each criterion in `rule`; or, given each node's λ, that one fit."""
    splitter = Splitter(sites.counts)
    splits = splitter.tree.splits(sites.mean)

    def smooth_one(node: int) -> tuple[Choice, ...]:
        progress.check()
        if isinstance(rule, tuple):
            return smoother.choose(*splitter.counts(node), splits[node], rule)
        if rule[node] == math.inf:
            return (Choice(math.inf, flat_runs(splits[node])),)
        return (Choice(rule[node], smoother.path(*splitter.counts(node), splits[node]).at(rule[node]).runs),)

    # The root's end comes first: its nodes have the most counts, and take longest.
    size = int(np.clip(min(20_000 / len(sites), n_nodes / (8 * thread_count(jobs))), 1, 32))
    batches = [range(start, min(start + size, n_nodes)) for start in range(0, n_nodes, size)]
    done = map_threads(
        lambda batch: [*map(smooth_one, batch)], batches, jobs, progress, "Smoothing the nodes"
    )
    return [choices for batch in done for choices in batch]
