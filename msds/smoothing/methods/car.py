"""The Bayesian conditional autoregressive model: a normal prior on the differences between neighbours."""

from __future__ import annotations

from ..bayes.estimate import sample, sampling_seconds
from ..bayes.prior import Prior
from ..method import Method

METHOD = Method(
    "car",
    "Bayesian CAR",
    "Smooths evenly in every direction and blurs borders, with credible bands. It takes minutes.",
    lambda sites, settings, progress: sample(Prior(sites.graph, 0, False), sites, settings, progress),
    controls=("depth", "draws", "lam"),
    seconds=lambda sites, settings: sampling_seconds(Prior(sites.graph, 0, False), sites, settings),
)
