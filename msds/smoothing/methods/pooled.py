"""Strength shared across nodes and along energy: a smooth mean, and a few directions whose scores are mapped."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...parallel import map_threads
from ...progress import Progress
from ...tree.tree import full_depth
from ..fields import Field, LowRankField, ShallowField
from ..lasso.clusters import Clusters, build_clusters
from ..lasso.criteria import PATH_CRITERIA
from ..method import Estimate, Method
from ..pooling.directions import Basis, find_basis
from ..pooling.over_space import SMOOTHERS, Recipe, Scores, best_mix
from ..settings import Settings
from ..sites import Sites

MOST_DIRECTIONS = 10
# Held-out log likelihood that a direction must gain: the best mix of many smoothers gains a little by chance.
_LEAST_GAIN = 3.0
_TUNABLE_UP_TO = 20_000


@dataclass(frozen=True, eq=False)
class Trial:
    """A training fold's basis and scores, and the held-out counts in the same terms."""

    basis: Basis
    scores: Scores
    held_totals: np.ndarray
    held_sums: np.ndarray


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    clusters, jobs = build_clusters(sites.graph), settings.jobs
    validated = _validate(sites, clusters, settings, progress.part(0, 0.8))
    progress.update(0.8, "Smoothing the directions over the map")
    basis, scores = _measure(sites, clusters, len(validated))
    rank = len(basis.directions)

    @cache
    def fitted(criterion: str) -> tuple[list[Recipe], Field]:
        recipes = validated[:rank]
        if criterion != "cv":
            recipes = [scores.recipe_by(criterion, k) if recipes[k] else {} for k in range(rank)]
        return recipes, _field(basis, scores, recipes, jobs, Progress() if done else progress.silent())

    def estimate(chosen: Settings) -> Estimate:
        recipes, field = fitted(chosen.criterion or "cv")
        refit = partial(_refit, clusters, recipes, chosen.depth, jobs)
        return Estimate(_cut(field, basis.mean, chosen.depth), refit, (_describe(recipes),), retune=retune)

    def retune(chosen: Settings) -> Estimate | None:
        return estimate(chosen) if (chosen.criterion or "cv") in ready else None

    ready = {settings.criterion or "cv"}
    if settings.tunable and len(sites) <= _TUNABLE_UP_TO:
        ready.update(METHOD.criteria)
    done = False
    for criterion in ready:
        fitted(criterion)
    return estimate(settings)


def _validate(sites: Sites, clusters: Clusters, settings: Settings, progress: Progress) -> list[Recipe]:
    """How to smooth each direction. Everything is redone without each fold, the directions too."""
    rank = MOST_DIRECTIONS if settings.rank is None else settings.rank

    def prepare(fold: int) -> Trial:
        training, held_out = sites.fold(fold)
        basis, scores = _measure(training, clusters, rank)
        return Trial(basis, scores, held_out.sum(axis=1, dtype=float), basis.project(held_out))

    def mix(direction: int) -> Recipe:
        gram, agreement = np.zeros((len(SMOOTHERS),) * 2), np.zeros(len(SMOOTHERS))
        for trial in trials:
            if direction < len(trial.basis.directions):
                fits = trial.scores.fits(direction, SMOOTHERS, progress)
                gram += fits * trial.held_totals @ fits.T
                agreement += fits @ trial.held_sums[:, direction]
        weights, gain = best_mix(gram, agreement)
        DEBUG.append((direction, round(gain)))
        if gain < _LEAST_GAIN and settings.rank is None:
            return {}
        return {
            smoother: weight for smoother, weight in zip(SMOOTHERS, weights.tolist(), strict=True) if weight
        }

    step = "Trying the smoothers on held-out records"
    trials = map_threads(
        prepare, range(sites.n_folds), settings.jobs, progress.part(0, 0.4), "Finding the directions"
    )
    recipes = map_threads(mix, range(rank), settings.jobs, progress.part(0.4, 1), step)
    while recipes and not recipes[-1]:
        recipes.pop()
    return recipes


DEBUG = []


def _measure(sites: Sites, clusters: Clusters, rank: int) -> tuple[Basis, Scores]:
    basis = find_basis(sites, clusters, rank)
    return basis, Scores(sites.graph, sites.totals.astype(float), basis.project(sites.counts))


def _field(
    basis: Basis, scores: Scores, recipes: list[Recipe], jobs: int | None, progress: Progress
) -> Field:
    used = [k for k in range(len(basis.directions)) if recipes[k]]
    smoothed = map_threads(
        lambda k: scores.smoothed(k, recipes[k], progress), used, jobs, progress, "Smoothing"
    )
    return LowRankField(
        basis.mean, np.reshape(smoothed, (len(used), len(scores.totals))).T.copy(), basis.directions[used]
    )


def _cut(field: Field, mean: np.ndarray, depth: int | None) -> Field:
    return field if depth is None or depth >= full_depth(len(mean)) else ShallowField(field, mean, depth)


def _refit(
    clusters: Clusters,
    recipes: list[Recipe],
    depth: int | None,
    jobs: int | None,
    sites: Sites,
    progress: Progress,
) -> Field:
    basis, scores = _measure(sites, clusters, len(recipes))
    return _cut(_field(basis, scores, recipes, jobs, progress), basis.mean, depth)


def _describe(recipes: list[Recipe]) -> str:
    return str([{f"{k.kind[:3]}{k.strength:g}": round(v, 2) for k, v in r.items()} for r in recipes])


METHOD = Method(
    "pooled",
    "Pooled",
    "Finds the few ways in which the whole spectrum varies, maps each, and smooths along energy.",
    _run,
    controls=("depth", "criterion", "rank"),
    criteria=("cv", *PATH_CRITERIA),
)
