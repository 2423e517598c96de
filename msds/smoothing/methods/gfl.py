"""The paper's method: a binomial graph-fused lasso at each node of the tree, each with its own λ."""

from __future__ import annotations

import numpy as np

from ...parallel import map_threads
from ...progress import Progress
from ...tree.split import Splitter
from ..fields import Field, TreeField
from ..method import Estimate, Method
from ..path import PATH_CRITERIA, fit_at, walk_path
from ..settings import Settings
from ..sites import Sites


def _at_lambdas(sites: Sites, lams: np.ndarray, jobs: int | None, progress: Progress) -> Field:
    splitter = Splitter(sites.counts)
    splits = splitter.tree.splits(sites.mean)
    runs = map_threads(
        lambda node: fit_at(sites.graph.arcs, *splitter.counts(node), splits[node], lams[node]),
        range(len(lams)),
        jobs,
        progress,
        "Smoothing the nodes",
    )
    return TreeField.from_runs(runs, sites.mean)


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    splitter = Splitter(sites.counts)
    n_nodes = splitter.tree.nodes_above(settings.depth)
    if settings.lam is not None:
        lams = np.full(n_nodes, settings.lam)
        field = _at_lambdas(sites, lams, settings.jobs, progress)
    else:
        splits = splitter.tree.splits(sites.mean)
        criterion = PATH_CRITERIA.index(settings.criterion) if settings.criterion in PATH_CRITERIA else 0
        wanted, n_visited = np.arange(3) == criterion, int(np.count_nonzero(sites.totals))
        paths = map_threads(
            lambda node: walk_path(
                sites.graph.arcs, *splitter.counts(node), splits[node], n_visited, wanted, True
            ),
            range(n_nodes),
            settings.jobs,
            progress,
            "Smoothing the nodes",
        )
        lams = np.array([path.lam[path.chosen[criterion]] for path in paths])
        field = TreeField.from_runs([path.runs[criterion] for path in paths], sites.mean)
    return Estimate(field, lambda other, progress: _at_lambdas(other, lams, settings.jobs, progress))


METHOD = Method(
    "gfl",
    "Graph-fused lasso (the paper's)",
    "Smooths each split of the spectrum over the map by itself, and keeps sharp borders.",
    _run,
    controls=("depth", "criterion", "lam", "solver"),
    criteria=(*PATH_CRITERIA, "cv"),
)
