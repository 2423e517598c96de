"""The paper's Bayesian variation: graph trend filtering with the gamma-lasso prior."""

from __future__ import annotations

from ...progress import Progress
from ..bayes.estimate import sample, sampling_seconds
from ..bayes.prior import Prior
from ..method import Estimate, Method
from ..settings import Settings
from ..sites import Sites


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    return sample(Prior(sites.graph, settings.order, heavy_tails=True), sites, settings, progress)


def _seconds(sites: Sites, settings: Settings) -> float:
    return sampling_seconds(Prior(sites.graph, settings.order, heavy_tails=True), sites, settings)


METHOD = Method(
    "trend-filter",
    "Bayesian trend filtering",
    "Flat (order 0), sloping (1) or curved (2) pieces, with credible bands. It takes minutes.",
    _run,
    controls=("depth", "order", "draws", "lam"),
    seconds=_seconds,
)
