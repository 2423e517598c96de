"""An energy calibration from the natural peaks that every survey holds.

Pairs of peaks spaced like K-40 (1461 keV) and Tl-208 (2615 keV) are candidates. One is accepted only if the
natural shapes, with any of the known nuclides on top, then explain the whole top of the spectrum.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..survey.calibration import Calibration
from .channels import live_channels
from .matching import RESOLUTIONS, Spectrum, Window, find_peaks
from .shapes import DEFAULT_RESOLUTION, fwhm_kev

POTASSIUM_KEV, THALLIUM_KEV = 1460.8, 2614.5

_POTASSIUM = Window(POTASSIUM_KEV, 1250, 1680)
_THALLIUM = Window(THALLIUM_KEV, 2380, 2850)
_TOP = Window(POTASSIUM_KEV, 1000, 2850)
# Bi-214 with Tl-208, then Pb-214 with Ac-228, then Pb-212. Each is sought where those before it point.
_LOWER = (Window(605, 470, 760), Window(348, 290, 430), Window(239, 190, 310))

# The ratio of the two peaks' channels is 1.79 if linear. Silicon photomultipliers compress it.
_RATIOS = (1.64, 1.88)
_LEAST_SIGNIFICANCE = 3.5
_MOST_MISFIT = 0.13
# Scintillators give more light for each keV at low energies, so channel 0 lies a little under 0 keV.
_USUAL_OFFSET_KEV, _OFFSET_SPREAD_KEV = -8.0, 10.0
_CURVATURE_SPREAD_KEV = 200.0


def settle_calibration(total_counts: ArrayLike, given: Calibration | None) -> Calibration | None:
    """The calibration to work with: the given one, completed with a resolution, or else one from the peaks."""
    if given is None:
        return find_calibration(total_counts)
    if given.resolution is not None:
        return given
    return dataclasses.replace(given, resolution=estimate_resolution(total_counts, given))


def find_calibration(total_counts: ArrayLike) -> Calibration | None:
    """The calibration and resolution that the natural peaks show, or None where they do not show one surely."""
    spectrum = _live_spectrum(total_counts)
    if spectrum is None:
        return None
    for potassium, thallium in _candidate_pairs(spectrum)[:4]:
        if calibration := _try_pair(spectrum, potassium, thallium):
            return calibration
    return None


def estimate_resolution(total_counts: ArrayLike, calibration: Calibration) -> float | None:
    """The FWHM at 662 keV as a fraction, from the K-40 peak or the one near 609 keV. None if neither shows."""
    spectrum = _live_spectrum(total_counts)
    if spectrum is None:
        return None
    for window in (_POTASSIUM, _LOWER[0]):
        match = window.locate(spectrum, calibration, DEFAULT_RESOLUTION, reach=0.04)
        if match and (resolution := window.resolution(spectrum, match.calibration)):
            return resolution
    return None


def calibration_warning(total_counts: ArrayLike, calibration: Calibration | None) -> str | None:
    """A sentence for the user if the natural peaks contradict a calibration from a file or from them."""
    if calibration is None or calibration.origin == "peaks" or not (found := find_calibration(total_counts)):
        return None
    channels = np.arange(len(np.asarray(total_counts)) + 1)
    shown = float(calibration.energy(np.interp(POTASSIUM_KEV, found.energy(channels), channels)))
    if abs(shown / POTASSIUM_KEV - 1) <= 0.025:
        return None
    return (
        f"The energy calibration puts the natural K-40 peak at {shown:,.0f} keV, not 1,461 keV, so nuclides may "
        f"be missed or misnamed. The peaks give: {', '.join(f'{c:.5g}' for c in found.coefficients)}."
    )


def _live_spectrum(total_counts: ArrayLike) -> Spectrum | None:
    counts = np.asarray(total_counts, float)
    if counts.ndim != 1 or not np.isfinite(counts).all() or (counts < 0).any():
        raise InputError("a calibration needs one spectrum, with zero or more counts in each channel")
    live = np.flatnonzero(live_channels(counts))
    if len(live) < 48 or counts[live].sum() < 500:
        return None
    return Spectrum(counts, int(live[0]), int(live[-1]) + 1)


def _candidate_pairs(spectrum: Spectrum) -> list[tuple[float, float]]:
    """Channels that could be K-40 and Tl-208, the highest first: nature has no line above Tl-208."""
    peaks = find_peaks(spectrum)
    pairs = []
    for high, high_significance in reversed(peaks):
        if high_significance < 2 or any(1.08 < other / high < 1.45 and z > 6 for other, z in peaks):
            continue
        lows = [(z, low) for low, z in peaks if z >= 4 and _RATIOS[0] < high / low < _RATIOS[1]]
        if lows:
            pairs.append((max(lows)[1], high))
    return pairs


def _try_pair(spectrum: Spectrum, potassium: float, thallium: float) -> Calibration | None:
    anchors = [(potassium, POTASSIUM_KEV, 3.0), (thallium, THALLIUM_KEV, 8.0)]
    calibration = _through(anchors, spectrum)
    resolution = _POTASSIUM.resolution(spectrum, calibration) or DEFAULT_RESOLUTION
    anchors = []
    for window in (_POTASSIUM, _THALLIUM):
        match = window.locate(spectrum, calibration, resolution, reach=0.025)
        if match is None or match.significance < _LEAST_SIGNIFICANCE:
            return None
        anchors.append((match.channel, window.kev, match.error_kev))
    calibration = _through(anchors, spectrum)
    measured = _POTASSIUM.resolution(spectrum, calibration)
    if measured is None or not _looks_natural(spectrum, calibration, measured):
        return None
    for window in _LOWER:
        match = window.locate(spectrum, calibration, measured, reach=0.045)
        if match and match.significance >= 5:
            anchors.append((match.channel, window.kev, match.error_kev))
            calibration = _through(anchors, spectrum)
    rounded = tuple(float(f"{c:.6g}") for c in calibration.coefficients)
    return Calibration(rounded, measured, "peaks")


def _looks_natural(spectrum: Spectrum, calibration: Calibration, resolution: float) -> bool:
    if resolution >= RESOLUTIONS[-1] or _TOP.misfit(spectrum, calibration, resolution) > _MOST_MISFIT:
        return False
    # Only cosmic rays lie above Tl-208, so the spectrum steps down across it.
    clear = 1.2 * float(fwhm_kev(THALLIUM_KEV, resolution))
    above = spectrum.density(calibration, THALLIUM_KEV + clear, 4000)
    return above is None or above < 0.6 * (spectrum.density(calibration, 1900, THALLIUM_KEV) or 0)


def _through(anchors: list[tuple[float, float, float]], spectrum: Spectrum) -> Calibration:
    """A parabola through (channel, keV, error) anchors, held near the usual offset where they leave it free."""
    channels, kev, errors = np.array(anchors).T
    top = channels.max()
    rows = np.vstack([np.vander(channels / top, 3, increasing=True), [1, 0, 0], [0, 0, 1]])
    targets = np.r_[kev, _USUAL_OFFSET_KEV, 0]
    weights = 1 / np.r_[errors, _OFFSET_SPREAD_KEV, _CURVATURE_SPREAD_KEV]
    for terms in (3, 2):
        solved = np.linalg.lstsq(rows[:, :terms] * weights[:, None], targets * weights)[0] / top ** np.arange(
            terms
        )
        # A parabola that turns over inside the range is no calibration.
        if terms == 2 or solved[1] + 2 * solved[2] * len(spectrum.counts) > 0.5 * solved[1] > 0:
            break
    return Calibration(tuple(solved))
