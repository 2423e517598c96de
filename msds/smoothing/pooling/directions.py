"""The few directions in which spectra vary over a site, and each site's raw score along them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..fields import blocks
from ..lasso.clusters import Clusters
from ..sites import Sites
from .along_energy import smooth_direction, smooth_mean, smoothable

_BANDS = 64
_LEAST_BAND_COUNTS = 30


@dataclass(frozen=True, eq=False)
class Basis:
    """Directions are relative changes of `mean`. Under it they sum to 0 and are orthonormal.

    So a site with n counts measures each score with a variance of 1 / n, independently.
    """

    mean: np.ndarray
    directions: np.ndarray

    def project(self, counts: np.ndarray) -> np.ndarray:
        """Sites × directions: each site's raw score, times its counts."""
        return _times(counts, self.directions.T)


def find_basis(sites: Sites, clusters: Clusters, rank: int) -> Basis:
    """At most `rank` directions, the one with most to show on a map first."""
    mean = smooth_mean(sites.overall)
    if rank == 0 or sites.overall.sum() == 0:
        return Basis(mean, np.zeros((0, sites.n_bins)))
    starts = _band_starts(sites.overall)
    share = np.add.reduceat(sites.overall, starts) / sites.overall.sum()
    in_bands = np.concatenate(
        [
            np.add.reduceat(sites.counts[b[0] : b[-1] + 1], starts, axis=1, dtype=float)
            for b in blocks(*sites.counts.shape)
        ]
    )
    residual = (in_bands - sites.totals[:, None] * share) / np.sqrt(share)
    scales = _Scales(clusters, sites.totals.astype(float))
    _, vectors = np.linalg.eigh(residual.T @ scales.spread(residual))
    leading = vectors[:, ::-1][:, : min(rank, len(starts) - 1)]

    # Back to single channels, by regression on the pooled scores: a narrow peak need not fill its band.
    scores = scales.spread(residual @ leading)
    scores -= sites.totals @ scores / sites.totals.sum()
    strength, use = sites.totals @ scores**2, smoothable(sites.overall)
    found = []
    for summed, information in zip(_transposed_times(sites.counts, scores).T, strength, strict=True):
        if information > 0:
            found.append(smooth_direction(summed / (information * mean), information * mean, use))
    return Basis(mean, _orthonormal(found, mean))


class _Scales:
    """A smoother over all scales at once, for finding directions before any scale is known to be the right one.

    Noise in a scale's covariance grows as the root of its number of clusters, so each is weighted by one over that.
    """

    def __init__(self, clusters: Clusters, totals: np.ndarray) -> None:
        self.members, self.weights = [], []
        for start, end, next_end in zip(
            clusters.first, clusters.first[1:], [*clusters.first[2:], 0], strict=False
        ):
            self.weights.append(
                np.divide(
                    1 / np.sqrt(max(np.count_nonzero(totals), _FEW)),
                    totals,
                    out=np.zeros(end - start),
                    where=totals > 0,
                )
            )
            if next_end:
                parent = clusters.parent[start:end] - end
                self.members.append(
                    sparse.csr_array((np.ones(end - start), (parent, np.arange(end - start))))
                )
                totals = self.members[-1] @ totals

    def spread(self, sums: np.ndarray, scale: int = 0) -> np.ndarray:
        """From sums over each site's counts to the weighted means of the clusters that the site is in."""
        own = sums * self.weights[scale][:, None]
        if scale < len(self.members):
            own += self.members[scale].T @ self.spread(self.members[scale] @ sums, scale + 1)
        return own


_FEW = 30


def _band_starts(overall: np.ndarray) -> np.ndarray:
    """Bands about as wide as a peak, which grows as √E, and none of them nearly empty."""
    filled = np.flatnonzero(overall)
    # An unused top range should not take the bands, nor a histogram that starts late lose them.
    top = np.searchsorted(np.cumsum(overall), 0.9995 * overall.sum()) + 1
    wanted = np.unique((filled[0] + (top - filled[0]) * np.linspace(0, 1, _BANDS + 1) ** _POWER).astype(int))
    if len(overall) <= _BANDS:
        wanted = np.arange(len(overall))
    below, starts = np.append(0, np.cumsum(overall)), [0]
    for start in np.union1d(wanted, filled[-1]):
        if min(below[start] - below[starts[-1]], below[-1] - below[start]) >= _LEAST_BAND_COUNTS:
            starts.append(start)
    return np.array(starts)


_POWER = 1.7


def _orthonormal(directions: list[np.ndarray], mean: np.ndarray) -> np.ndarray:
    """Gram-Schmidt under `mean`, against the constant too. What adds next to nothing is dropped."""
    kept = np.ones((1, len(mean)))
    for direction in directions:
        rest = direction - (kept @ (mean * direction)) @ kept
        if mean @ rest**2 > 1e-6 * (mean @ direction**2):
            kept = np.vstack([kept, rest / np.sqrt(mean @ rest**2)])
    return kept[1:]


def _times(counts: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.concatenate([counts[b[0] : b[-1] + 1].astype(float) @ matrix for b in blocks(*counts.shape)])


def _transposed_times(counts: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return sum(matrix[b].T @ counts[b[0] : b[-1] + 1].astype(float) for b in blocks(*counts.shape)).T
