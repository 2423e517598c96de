"""A Bayesian fit of all the nodes, and how long it will take."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...parallel import map_threads, thread_count
from ...progress import Progress
from ...tree.merge import to_runs
from ...tree.split import Splitter
from ...tree.tree import dyadic_tree, full_depth
from ..fields import Field, TreeField
from ..method import Estimate
from ..settings import Settings
from ..sites import Sites
from .field import SCORES, PosteriorField
from .node import MIXED_BELOW, NodeSampler, typical_steps
from .prior import Prior

Result = TypeVar("Result")

DRAWS = 1000
_DEPTHS = range(3, 8)
# The default depth is the deepest that takes no more than this on one core, by `_node_seconds`.
_DEFAULT_SECONDS = 240.0
_STEP = "Sampling the nodes"


def sample(prior: Prior, sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    depth, draws, jobs = _depth(prior, sites, settings), settings.draws or DRAWS, settings.jobs
    n_nodes = dyadic_tree(sites.n_bins).nodes_above(depth)
    nodes = _each_node(
        prior, sites, n_nodes, jobs, progress, lambda _, sampler: sampler.posterior(draws, settings.lam)
    )
    quantiles = np.empty((len(sites), n_nodes, len(SCORES)), np.float32)
    for index, node in enumerate(nodes):
        quantiles[:, index] = node.quantiles
    mean = TreeField.from_runs([to_runs(node.mean) for node in nodes], sites.mean)
    lams, r_hats = np.array([node.lam for node in nodes]), np.array([node.r_hat for node in nodes])

    def refit(other: Sites, progress: Progress) -> Field:
        means = _each_node(
            prior, other, n_nodes, jobs, progress, lambda node, sampler: sampler.rough_mean(lams[node])
        )
        return TreeField.from_runs([to_runs(splits) for splits in means], other.mean)

    chosen = "as given" if settings.lam is not None else "chosen by DIC"
    note = (
        f"Sampled {n_nodes:,} nodes, to depth {depth}, with {draws:,} draws each in two chains, "
        f"and λ {chosen}. {np.isfinite(lams).sum():,} of them vary over the map."
    )
    return Estimate(PosteriorField(mean, quantiles, sites.overall), refit, (note,), _unmixed(r_hats, draws))


def sampling_seconds(prior: Prior, sites: Sites, settings: Settings) -> float:
    n_nodes = dyadic_tree(sites.n_bins).nodes_above(_depth(prior, sites, settings))
    steps = typical_steps(settings.draws or DRAWS, settings.lam is None)
    threads = min(thread_count(settings.jobs), thread_count(None))
    return -(-n_nodes // threads) * steps * _step_seconds(prior, sites)


def _step_seconds(prior: Prior, sites: Sites) -> float:
    """Fitted to timings on one core of an AMD EPYC. Never timed here, since the default depth rests on it."""
    counted = np.count_nonzero(sites.totals)
    return 4e-5 + 6e-7 * counted + 1e-7 * len(sites) + 4e-9 * prior.start[-1] + 1.2e-10 * prior.work


def _depth(prior: Prior, sites: Sites, settings: Settings) -> int:
    depth = settings.depth
    if depth is None:
        a_node = typical_steps(DRAWS, choose=True) * _step_seconds(prior, sites)
        depth = max((d for d in _DEPTHS if (2**d - 1) * a_node <= _DEFAULT_SECONDS), default=_DEPTHS[0])
    return min(depth, full_depth(sites.n_bins))


def _each_node(
    prior: Prior,
    sites: Sites,
    n_nodes: int,
    jobs: int | None,
    progress: Progress,
    work: Callable[[int, NodeSampler], Result],
) -> list[Result]:
    splitter = Splitter(sites.counts)
    splits = splitter.tree.splits(sites.mean)

    def one_node(node: int) -> Result:
        random = np.random.default_rng([sites.seed, node])
        return work(node, NodeSampler(prior, *splitter.counts(node), splits[node], random, progress.check))

    return map_threads(one_node, range(n_nodes), jobs, progress, _STEP)


def _unmixed(r_hats: np.ndarray, draws: int) -> tuple[str, ...]:
    unmixed = np.count_nonzero(r_hats > MIXED_BELOW)
    if not unmixed:
        return ()
    return (
        f"The chains have not mixed at {unmixed:,} of {len(r_hats):,} nodes (R-hat up to {r_hats.max():.2f}, "
        f"where under {MIXED_BELOW} is wanted), so the fit depends on the seed and its bands may be too "
        f"narrow. Try more than {draws:,} draws. In trend filtering, a sharp border can keep the chains "
        "apart however long they run.",
    )
