"""The paper's detector (Tansey et al., arXiv 1507.07271, section 5)."""

from __future__ import annotations

import numpy as np

from ..expected import Batch
from .detector import Detector
from .distance import scaled_distance


class LocalKs(Detector):
    name = "ks"
    title = "Local KS"
    summary = "One-sample Kolmogorov-Smirnov test of each record against its cell's fitted spectrum."

    def scores(self, batch: Batch, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return scaled_distance(batch.cumulative, last, batch.expected.cdf, batch.expected.which)[:, None]
