"""An energy calibration from the natural peaks that every survey holds.

Pairs of peaks spaced like K-40 (1461 keV) and Tl-208 (2615 keV) are candidates. One is accepted only if the
natural shapes, with any of the known nuclides on top, then explain the whole top of the spectrum.
"""

from __future__ import annotations

import dataclasses
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..survey.calibration import Calibration
from .channels import live_channels
from .matching import Match, Spectrum, Window, find_peaks
from .shapes import DEFAULT_RESOLUTION, fwhm_kev

POTASSIUM_KEV, THALLIUM_KEV = 1460.8, 2614.5

_POTASSIUM = Window(POTASSIUM_KEV, 1250, 1680)
_THALLIUM = Window(THALLIUM_KEV, 2380, 2850)
# A strong source can bury K-40. Its own lines then mark the scale, if the window holds enough of them.
_BURIED_POTASSIUM = Window(POTASSIUM_KEV, 880, 1680, ("Co-60", "Eu-152"))
_TOP = Window(POTASSIUM_KEV, 880, 2850, ("Co-60", "Eu-152"))
# Bi-214 with Tl-208, then Pb-214 with Ac-228, then Pb-212. Each is sought where those before it point.
_LOWER = (Window(605, 470, 760, ("Cs-137",)), Window(348, 290, 430), Window(239, 190, 310))

# The ratio of the two peaks' channels is 1.79 if linear. Silicon photomultipliers compress it.
_RATIOS = (1.64, 1.88)
_USUAL_RATIO = 1.785
_LEAST_SIGNIFICANCE = 3.5
_MOST_MISFIT = 0.08
# Scintillators give more light for each keV at low energies, so channel 0 lies a little under 0 keV.
_USUAL_OFFSET_KEV, _OFFSET_SPREAD_KEV = -8.0, 10.0
_CURVATURE_SPREAD_KEV = 200.0


def settle_calibration(total_counts: ArrayLike, given: Calibration | None) -> Calibration | None:
    """The calibration to work with: the given one, with a resolution added, or else one from the peaks."""
    if given is None:
        return find_calibration(total_counts)
    if given.resolution is not None:
        return given
    return dataclasses.replace(given, resolution=estimate_resolution(total_counts, given))


def find_calibration(total_counts: ArrayLike) -> Calibration | None:
    """The calibration and resolution that the natural peaks show, or None where they leave doubt."""
    spectrum = _live_spectrum(total_counts)
    if spectrum is None:
        return None
    for thallium, potassium in _candidate_pairs(spectrum)[:3]:
        if potassium and (calibration := _try_pair(spectrum, potassium, thallium, _POTASSIUM)):
            return calibration
        if calibration := _try_pair(spectrum, thallium / _USUAL_RATIO, thallium, _BURIED_POTASSIUM):
            return calibration
    return None


def estimate_resolution(total_counts: ArrayLike, calibration: Calibration) -> float | None:
    """The FWHM at 662 keV as a fraction, from the peaks near 1461 or 609 keV. None if neither shows."""
    spectrum = _live_spectrum(total_counts)
    if spectrum is None:
        return None
    for window in (_POTASSIUM, _BURIED_POTASSIUM, _LOWER[0]):
        match = window.locate(spectrum, calibration, DEFAULT_RESOLUTION, reach=0.04)
        if match and match.significance >= 5:
            gain = window.kev / float(calibration.energy(match.channel))
            centred = Calibration(tuple(gain * c for c in calibration.coefficients))
            resolution = window.resolution(spectrum, centred)
            if resolution and _clear(window.locate(spectrum, centred, resolution, reach=0.02)):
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
    coefficients = ", ".join(f"{c:.5g}" for c in found.coefficients)
    return (
        f"The energy calibration puts the natural K-40 peak at {shown:,.0f} keV, not 1,461 keV, so "
        f"nuclides may be missed or misnamed. The peaks give the calibration {coefficients}."
    )


def _live_spectrum(total_counts: ArrayLike) -> Spectrum | None:
    counts = np.asarray(total_counts, float)
    if counts.ndim != 1 or not np.isfinite(counts).all() or (counts < 0).any():
        raise InputError("a calibration needs one spectrum, with zero or more counts in each channel")
    live = np.flatnonzero(live_channels(counts))
    if len(live) < 48 or counts[live].sum() < 500:
        return None
    return Spectrum(counts, int(live[0]), int(live[-1]) + 1)


def _candidate_pairs(spectrum: Spectrum) -> list[tuple[float, float | None]]:
    """Channels that could be Tl-208, the clearest first, each with the K-40 that would go with it."""
    peaks = find_peaks(spectrum)
    # Nature has no line above Tl-208.
    last_clear = max((channel for channel, z in peaks if z > 6), default=0)
    pairs = []
    for high, significance in sorted(peaks, key=lambda peak: -peak[1]):
        if significance >= 2.5 and 1.08 * high > last_clear:
            lows = [(z, low) for low, z in peaks if z >= 4 and _RATIOS[0] < high / low < _RATIOS[1]]
            pairs.append((high, max(lows)[1] if lows else None))
    return pairs


def _try_pair(spectrum: Spectrum, potassium: float, thallium: float, middle: Window) -> Calibration | None:
    calibration = _through([(potassium, POTASSIUM_KEV, 3.0), (thallium, THALLIUM_KEV, 8.0)], spectrum)
    clearest = middle if middle is _POTASSIUM else _THALLIUM
    resolution = clearest.resolution(spectrum, calibration) or DEFAULT_RESOLUTION
    anchors = []
    for window in (middle, _THALLIUM):
        match = window.locate(spectrum, calibration, resolution, reach=0.025)
        if not _clear(match, explained=0.6):
            return None
        anchors.append((match.channel, window.kev, match.error_kev))
    calibration = _through(anchors, spectrum)
    measured = middle.resolution(spectrum, calibration)
    if measured is None or not _steps_down(spectrum, calibration, measured):
        return None
    top = _TOP.explain(spectrum, calibration, measured)
    if top is None or top.misfit > _MOST_MISFIT:
        return None
    if top.man_made > 0.5 if middle is _POTASSIUM else top.man_made < 0.1:
        return None
    # Scattering in the ground puts most natural counts at low energies.
    low, high = (spectrum.between(calibration, *kev) for kev in ((-np.inf, _TOP.low), (_TOP.low, _TOP.high)))
    if low < 2.5 * (1 - top.man_made) * high:
        return None
    for window in _LOWER:
        mixed = dataclasses.replace(window, mix=tuple(top.mix))
        match = mixed.locate(spectrum, calibration, measured, reach=0.03)
        if _clear(match):
            anchors.append((match.channel, window.kev, match.error_kev))
            calibration = _through(anchors, spectrum)
    return Calibration(tuple(float(f"{c:.6g}") for c in calibration.coefficients), measured, "peaks")


def _clear(match: Match | None, explained: float = 0.85) -> TypeGuard[Match]:
    return match is not None and match.significance >= _LEAST_SIGNIFICANCE and match.explained >= explained


def _steps_down(spectrum: Spectrum, calibration: Calibration, resolution: float) -> bool:
    """A natural spectrum steps down at K-40, and again at Tl-208, above which there are only cosmic rays."""
    for kev, under, least_step in ((POTASSIUM_KEV, 160, 1.35), (THALLIUM_KEV, 60, 2.5)):
        width = max(float(fwhm_kev(kev, resolution)), 80.0)
        peak = spectrum.density(calibration, kev - under, kev + 60)
        above = spectrum.density(calibration, kev + 0.7 * width, kev + 2.5 * width)
        if peak is None or above is None or peak < least_step * above:
            return False
    return True


def _through(anchors: list[tuple[float, float, float]], spectrum: Spectrum) -> Calibration:
    """A parabola through (channel, keV, error) anchors, held near the usual offset where it is free."""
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
