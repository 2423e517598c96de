"""Keeping sources that were passed during a survey out of its background."""

from __future__ import annotations

import numpy as np

from ..detection.screening import Finding, screen
from ..progress import Progress
from ..survey.survey import Survey

# Where "sources" take more of a survey than this, they are what the site is like.
_LARGEST_SHARE = 0.3
_NAMED = 3


def set_sources_aside(
    survey: Survey, cell: np.ndarray, cell_size: float, progress: Progress
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each record's cell, now -1 for those near a source seen on one visit only; and notes that say so."""
    screening = screen(survey, cell_size, progress=progress)
    fixed = [finding for finding in screening.findings if finding.fixed]
    passed = [finding for finding in screening.findings if not finding.fixed]
    aside = screening.mask(passed) & (cell >= 0)
    notes = []
    if aside.sum() > _LARGEST_SHARE * (cell >= 0).sum():
        notes.append(
            f"Sources show in {aside.sum():,} records, too many to set aside, so they are learnt as background. "
            "Screen the survey to see them."
        )
    elif aside.any():
        cell = np.where(aside, -1, cell)
        notes.append(
            f"Set aside {aside.sum():,} records that passed {_listed(passed)}. They are not learnt as background, "
            "unless you choose to keep sources."
        )
    if fixed:
        notes.append(f"Kept as part of the site, since it was there on separate visits: {_listed(fixed)}.")
    return cell, tuple(notes)


def _listed(findings: list[Finding]) -> str:
    named = [
        (finding.nuclide or "an unnamed source")
        + (f" at {finding.lat:.5f}, {finding.lon:.5f}" if np.isfinite(finding.lat) else "")
        for finding in findings[:_NAMED]
    ]
    return "; ".join(named) + (f"; and {len(findings) - _NAMED} more" if len(findings) > _NAMED else "")
