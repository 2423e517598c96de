"""One number for a fit: how well it predicts stretches of records that it has not seen."""

from __future__ import annotations

import math

import numpy as np

from ..background.background import Background
from ..progress import Progress
from ..smoothing.fields import blocks
from .compare import block_score


def held_out_score(background: Background, progress: Progress | None = None) -> tuple[float, float]:
    """1000 × the mean log ratio to the global spectrum, over the model's own held-out counts; and its error.

    The fit's settings were chosen with those records in view, so `msds.compare` is the stricter test.
    """
    held_out = background.held_out
    gains = np.zeros(len(held_out))
    for fold in range(held_out.n_folds):
        unseen, records = background.without_fold(fold, progress), np.flatnonzero(held_out.fold == fold)
        for block in blocks(len(records), background.n_channels):
            counts = held_out.counts[records[block]].tocoo()
            cells, which = np.unique(held_out.cell[records[block]], return_inverse=True)
            ratio = unseen.spectra(cells)[which[counts.row], counts.col] / unseen.global_spectrum[counts.col]
            gains[records[block]] = np.bincount(counts.row, counts.data * np.log(ratio), len(block))
    totals = held_out.counts.sum(axis=1)
    return block_score(gains, totals) if totals.any() else (math.nan, math.nan)
