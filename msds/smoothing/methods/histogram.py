"""Each cell alone: its own histogram, shrunk towards the global spectrum."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from .. import shrinkage
from ..fields import Field
from ..method import Estimate, Method
from ..settings import Settings
from ..sites import Sites


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    depths = shrinkage.depths_to_try(sites, settings)

    def gains(training: Sites, where: np.ndarray, held_out: np.ndarray) -> np.ndarray:
        return shrinkage.shrinkage_gains(training.counts[where], held_out, training.mean, depths)

    best_depth, best_prior = shrinkage.cross_validate(gains, sites, settings, progress)
    depth, prior = depths[best_depth], shrinkage.PRIORS[best_prior]

    def refit(other: Sites, _: Progress) -> Field:
        return shrinkage.CountsField.of(other, depth, prior)

    notes = shrinkage.depth_note(depth, sites, settings), shrinkage.prior_note(prior)
    return Estimate(refit(sites, progress), refit, notes)


METHOD = Method(
    "histogram",
    "Each cell's histogram",
    "Each cell's own counts, drawn towards the global spectrum where they are few. Neighbours do not help.",
    _run,
    controls=("depth",),
)
