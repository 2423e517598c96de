"""Each cell alone: its own histogram, shrunk towards the global spectrum."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ..fields import Field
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


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    depths = depths_to_try(sites, settings)

    def gains(training: Sites, where: np.ndarray, held_out: np.ndarray) -> np.ndarray:
        return shrinkage_gains(training.counts[where], held_out, training.mean, depths)

    best_depth, best_prior = cross_validate(gains, sites, settings, progress)
    depth, prior = depths[best_depth], PRIORS[best_prior]

    def refit(other: Sites, _: Progress) -> Field:
        return CountsField.of(other, depth, prior)

    return Estimate(refit(sites, progress), refit, (depth_note(depth, sites, settings), prior_note(prior)))


METHOD = Method(
    "histogram",
    "Each cell's histogram",
    "Each cell's own counts, drawn towards the global spectrum where they are few. Neighbours do not help.",
    _run,
    controls=("depth",),
)
