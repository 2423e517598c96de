"""The paper's second benchmark: local, but with no smoothing."""

from __future__ import annotations

import numpy as np

from ..expected import Batch
from .detector import Detector
from .distance import scaled_distance


class TwoSampleKs(Detector):
    name = "two-sample-ks"
    title = "Two-sample KS"
    summary = "Two-sample Kolmogorov-Smirnov test of each record against its cell's raw counts."

    def scores(self, batch: Batch, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        (cdf, totals), which = batch.expected.raw, batch.expected.which
        theirs = totals[which[last]]
        shrink = np.sqrt(theirs / (theirs + batch.cumulative[last, -1]))
        return (scaled_distance(batch.cumulative, last, cdf, which) * shrink)[:, None]
