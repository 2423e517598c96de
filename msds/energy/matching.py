"""Finding peaks in a summed spectrum, and fitting the known shapes to a window of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import nnls

from ..survey.calibration import Calibration
from .nuclides import NATURAL, NUCLIDES, lines
from .shapes import AXIS_KEV, share_below

# From germanium to the poorest scintillator that still shows peaks.
RESOLUTIONS = np.geomspace(0.003, 0.2, 22)

_LOG_STEP = 0.002
_RELATIVE_SIGMAS = (0.005, 0.012, 0.02, 0.032)
_MOST_BINS = 120
# No shape is exact. Beyond this precision more counts must not add weight to a channel.
_MODEL_ERROR = 0.004
# What a nuclide must gain in chi-square to be believed present.
_NUCLIDE_PRICE = 25.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Counts, of which channels `first` to `end` - 1 are live."""

    counts: np.ndarray
    first: int
    end: int

    @cached_property
    def below(self) -> np.ndarray:
        return np.r_[0, np.cumsum(self.counts)]

    def edges_between(self, calibration: Calibration, low_kev: float, high_kev: float) -> np.ndarray:
        channels = np.arange(self.first, self.end + 1)
        kev = calibration.energy(channels)
        return channels[(kev >= low_kev) & (kev <= high_kev)]

    def density(self, calibration: Calibration, low_kev: float, high_kev: float) -> float | None:
        """Counts in each keV of a range, or None if no live channel lies in it."""
        edges = self.edges_between(calibration, low_kev, high_kev)
        if len(edges) < 2:
            return None
        return float(np.ptp(self.below[edges]) / np.ptp(calibration.energy(edges)))


def find_peaks(spectrum: Spectrum) -> list[tuple[float, float]]:
    """The channel of each bump and its height in standard deviations, in rising order of channel."""
    # On a logarithmic axis peaks have about one width, whatever the gain.
    edges = np.exp(np.arange(np.log(max(spectrum.first, 12)), np.log(spectrum.end), _LOG_STEP))
    counts = np.diff(np.interp(edges, np.arange(len(spectrum.below)), spectrum.below))
    best = np.zeros(len(counts))
    for sigma in _RELATIVE_SIGMAS:
        half = round(2.8 * sigma / _LOG_STEP)
        if len(counts) <= 2 * half:
            continue
        kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * _LOG_STEP / sigma) ** 2)
        kernel -= kernel.mean()
        variance = np.convolve(counts, kernel**2, "valid") + 0.25
        significance = np.convolve(counts, kernel, "valid") / np.sqrt(variance)
        best[half:-half] = np.maximum(best[half:-half], significance)
    apart = round(0.04 / _LOG_STEP)
    tallest_nearby = np.lib.stride_tricks.sliding_window_view(np.pad(best, apart), 2 * apart + 1).max(axis=1)
    found = np.flatnonzero((best == tallest_nearby) & (best > 1.5))
    return [(float(np.sqrt(edges[i] * edges[i + 1])), float(best[i])) for i in found]


@dataclass(frozen=True)
class Match:
    """Where a window's peak lies, and `calibration` with its gain changed to put it there."""

    channel: float
    error_kev: float
    significance: float
    calibration: Calibration


@dataclass(frozen=True)
class Window:
    """A range of energies around a natural peak at `kev`."""

    kev: float
    low: float
    high: float

    def locate(
        self, spectrum: Spectrum, calibration: Calibration, resolution: float, reach: float
    ) -> Match | None:
        """The best match within a fraction `reach` of where `calibration` expects the peak."""
        if (bins := self._bins(spectrum, calibration)) is None:
            return None
        gains = np.linspace(1 - reach, 1 + reach, 15)
        scores = np.array([bins.score(resolution, gain) for gain in gains])
        if (lowest := _lowest(gains, scores)) is None:
            return None
        gain, curvature = lowest
        overdispersion = max(scores.min() / len(bins.counts), 1.0)
        error = np.hypot(np.sqrt(overdispersion / curvature) * self.kev, 1.5)
        significance = np.sqrt(max(bins.chi_square_without_peaks() - scores.min(), 0) / overdispersion)
        channel = np.interp(self.kev, gain * bins.kev, bins.edges)
        moved = Calibration(tuple(gain * c for c in calibration.coefficients))
        return Match(float(channel), float(error), float(significance), moved) if significance > 3 else None

    def resolution(self, spectrum: Spectrum, calibration: Calibration) -> float | None:
        if (bins := self._bins(spectrum, calibration)) is None:
            return None
        scores = np.array([bins.score(float(resolution), 1.0) for resolution in RESOLUTIONS])
        if (lowest := _lowest(np.log(RESOLUTIONS), scores)) is None:
            return None
        logarithm, curvature = lowest
        return round(float(np.exp(logarithm)), 4) if curvature > 0.3**-2 else None

    def misfit(self, spectrum: Spectrum, calibration: Calibration, resolution: float) -> float:
        """The typical relative error of the known shapes, beyond what counting explains."""
        if (bins := self._bins(spectrum, calibration)) is None:
            return np.inf
        slope = np.diff(bins.kev) * (bins.kev[1:] / self.low) ** -np.array([[0], [2], [5]])
        shapes = np.vstack([bins.shapes(NATURAL + bins.nuclides, resolution, 1.0), slope])
        variance = bins.variance + (0.1 * bins.counts) ** 2
        fitted = nnls((shapes / np.sqrt(variance)).T, bins.counts / np.sqrt(variance))[0] @ shapes
        excess = ((bins.counts - fitted) ** 2 - bins.variance) / variance
        return float(np.sqrt(max(excess.sum(), 0) / (np.maximum(bins.counts, fitted) ** 2 / variance).sum()))

    def _bins(self, spectrum: Spectrum, calibration: Calibration) -> _Bins | None:
        edges = spectrum.edges_between(calibration, self.low, self.high)
        if len(edges) < 9:
            return None
        total = np.ptp(spectrum.below[edges])
        edges = edges[:: int(np.ceil(len(edges) / np.clip(total / 8, 16, _MOST_BINS)))]
        kev = calibration.energy(edges)
        if total < 15 or not kev[0] < self.kev < kev[-1]:
            return None
        return _Bins(edges, kev, np.diff(spectrum.below[edges]), _nuclides_between(self.low, self.high))


class _Bins:
    """A window's counts, to be explained by known shapes over a smooth baseline."""

    def __init__(
        self, edges: np.ndarray, kev: np.ndarray, counts: np.ndarray, nuclides: tuple[str, ...]
    ) -> None:
        self.edges, self.kev, self.counts, self.nuclides = edges, kev, counts, nuclides
        # Weights from a channel's own few counts would favour the channels that fell low.
        level = np.convolve(np.pad(counts, 1, "edge"), [0.25, 0.5, 0.25], "valid") + 0.5
        self.variance = level + (_MODEL_ERROR * level) ** 2
        self._weights = self.variance**-0.5
        powers = (kev[1:] / kev[0]) ** -np.array([[0.0], [3.0]] if kev[0] > 800 else [[0.0], [1.5], [3.0]])
        self._baseline = np.linalg.qr((powers * self._weights).T)[0]
        self._target = self._less_baseline(counts[None])[:, 0]

    def shapes(self, names: tuple[str, ...], resolution: float, gain: float) -> np.ndarray:
        shapes = np.diff(
            [np.interp(gain * self.kev, AXIS_KEV, share_below(name, resolution)) for name in names]
        )
        return shapes / np.maximum(shapes.max(axis=1, keepdims=True), 1e-9)

    def score(self, resolution: float, gain: float) -> float:
        """Chi-square, with a source on top of the natural shapes only if that pays."""
        shapes = self._less_baseline(self.shapes(NATURAL + self.nuclides, resolution, gain))
        natural = nnls(shapes[:, : len(NATURAL)], self._target)[1] ** 2
        return float(min(natural, nnls(shapes, self._target)[1] ** 2 + _NUCLIDE_PRICE))

    def chi_square_without_peaks(self) -> float:
        return float(self._target @ self._target)

    def _less_baseline(self, rows: np.ndarray) -> np.ndarray:
        columns = (rows * self._weights).T
        return columns - self._baseline @ (self._baseline.T @ columns)


@lru_cache
def _nuclides_between(low_kev: float, high_kev: float) -> tuple[str, ...]:
    return tuple(
        name for name in NUCLIDES if ((lines(name).kev > 0.9 * low_kev) & (lines(name).kev < high_kev)).any()
    )


def _lowest(x: np.ndarray, y: np.ndarray) -> tuple[float, float] | None:
    """The place and the curvature of a parabola through the lowest point. None if that is at an end."""
    i = int(np.argmin(y))
    if i in (0, len(y) - 1):
        return None
    step, bend = x[1] - x[0], y[i - 1] - 2 * y[i] + y[i + 1]
    return float(x[i] + step * (y[i - 1] - y[i + 1]) / (2 * bend)), float(bend / (2 * step**2))
