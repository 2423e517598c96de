"""How well a field predicts counts that it has not seen."""

from __future__ import annotations

import numpy as np

from .fields import Field, blocks


def site_gains(field: Field, counts: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """At each site, Σ counts × log(field / reference)."""
    gains = np.zeros(len(counts))
    visited = np.flatnonzero(counts.any(axis=1))
    for block in blocks(len(visited), counts.shape[1]):
        sites = visited[block]
        row, column = np.nonzero(counts[sites])
        terms = counts[sites[row], column] * np.log(field.rows(sites)[row, column] / reference[column])
        gains[sites] = np.bincount(row, terms, minlength=len(sites))
    return gains
