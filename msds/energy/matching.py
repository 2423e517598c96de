"""Finding peaks in a summed spectrum, and fitting the known shapes to a window of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from ..survey.calibration import Calibration
from .nuclides import NATURAL
from .photons import ELECTRON_KEV
from .shapes import AXIS_KEV, DEFAULT_CRYSTAL_CM, share_below

# From germanium to the poorest scintillator that still shows peaks.
_RESOLUTIONS = np.geomspace(0.004, 0.2, 20)
_CRYSTALS_CM = (1.0, DEFAULT_CRYSTAL_CM, 16.0)

_LOG_STEP = 0.002
_RELATIVE_SIGMAS = (0.005, 0.012, 0.02, 0.032)
_MOST_BINS = 120
# No shape is exact. Beyond this precision more counts must not add weight to a channel.
_MODEL_ERROR = 0.004
# What a nuclide must gain in chi-square to be believed present.
_NUCLIDE_PRICE = 6.0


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

    def between(self, calibration: Calibration, low_kev: float, high_kev: float) -> float:
        edges = self.edges_between(calibration, low_kev, high_kev)
        return float(np.ptp(self.below[edges])) if len(edges) else 0.0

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
        # With very many counts, ripples from the electronics must not pass for peaks.
        variance += (_MODEL_ERROR * np.convolve(counts, np.abs(kernel), "valid")) ** 2
        significance = np.convolve(counts, kernel, "valid") / np.sqrt(variance)
        best[half:-half] = np.maximum(best[half:-half], significance)
    apart = round(0.04 / _LOG_STEP)
    tallest_nearby = np.lib.stride_tricks.sliding_window_view(np.pad(best, apart), 2 * apart + 1).max(axis=1)
    found = np.flatnonzero((best == tallest_nearby) & (best > 1.5))
    return [(float(np.sqrt(edges[i] * edges[i + 1])), float(best[i])) for i in found]


@dataclass(frozen=True)
class Match:
    """Where a window's peak lies. `explained` is the share of its bumps that the shapes account for."""

    channel: float
    error_kev: float
    significance: float
    explained: float


@dataclass(frozen=True)
class Explanation:
    """`misfit` is the typical relative error beyond what counting explains, `mix` the amounts of K, U and Th,
    and `man_made` the share of the window's counts that sources give.
    """

    misfit: float
    mix: np.ndarray
    man_made: float


@dataclass(frozen=True)
class Window:
    """A range of energies around a natural peak at `kev`, and the nuclides that could show in it.

    `mix` fixes the proportions of potassium, uranium and thorium. Where their lines merge, a change of
    proportions and a shift look alike.
    """

    kev: float
    low: float
    high: float
    nuclides: tuple[str, ...] = ()
    mix: tuple[float, ...] | None = None

    def locate(
        self, spectrum: Spectrum, calibration: Calibration, resolution: float, reach: float
    ) -> Match | None:
        """The best match within a fraction `reach` of where `calibration` expects the peak."""
        if (bins := self._bins(spectrum, calibration)) is None:
            return None
        gain = 1.0
        for span, steps in ((reach, 15), (reach / 6, 7)):
            gains = gain + np.linspace(-span, span, steps)
            scores = np.array([bins.score(resolution, tried) for tried in gains])
            if (lowest := _lowest(gains, scores)) is None:
                return None
            gain, curvature = lowest
        overdispersion = max(scores.min() / len(bins.counts), 1.0)
        gained = max(bins.chi_square_without_peaks - scores.min(), 0)
        return Match(
            channel=float(np.interp(self.kev, gain * bins.kev, bins.edges)),
            error_kev=float(np.hypot(np.sqrt(overdispersion / curvature) * self.kev, 2.0)),
            significance=float(np.sqrt(gained / overdispersion)),
            explained=float(
                gained / max(bins.chi_square_without_peaks - _by_chance(np.ones(len(bins.counts))), gained, 1)
            ),
        )

    def resolution(self, spectrum: Spectrum, calibration: Calibration) -> float | None:
        if (bins := self._bins(spectrum, calibration)) is None:
            return None
        scores = np.array([bins.score(float(resolution), 1.0) for resolution in _RESOLUTIONS])
        # Peaks narrower than a bin all fit alike; take the widest of them.
        scores -= 0.05 * np.arange(len(scores))
        if scores.argmin() == 0 and scores[-1] > scores[0] + 100:
            return float(_RESOLUTIONS[0])
        if (lowest := _lowest(np.log(_RESOLUTIONS), scores)) is None:
            return None
        return round(float(np.exp(lowest[0])), 4) if scores[-1] > scores.min() + 6 else None

    def explain(self, spectrum: Spectrum, calibration: Calibration, resolution: float) -> Explanation | None:
        """Fit the whole window, continuum included, for any size of crystal."""
        if (bins := self._bins(spectrum, calibration)) is None:
            return None
        by_crystal = [bins.shapes(resolution, 1.0, crystal_cm) for crystal_cm in _CRYSTALS_CM]
        slopes = np.diff(bins.kev) * (bins.kev[1:] / self.low) ** -np.array([[0], [2], [5]])
        shapes = np.vstack([*by_crystal, slopes / slopes.sum()])
        spread = np.sqrt(bins.variance + (0.1 * bins.counts) ** 2)
        amounts = nnls((shapes / spread).T, bins.counts / spread)[0]
        fitted = amounts @ shapes
        counting = bins.variance / spread**2
        excess = max(np.sum(((bins.counts - fitted) / spread) ** 2) - _by_chance(counting), 0)
        misfit = np.sqrt(excess / np.sum((np.maximum(bins.counts, fitted) / spread) ** 2))
        mix = amounts[: -len(slopes)].reshape(len(by_crystal), -1).sum(axis=0)[: len(NATURAL)]
        counted = (amounts * shapes.sum(axis=1))[: -len(slopes)].reshape(len(by_crystal), -1)
        return Explanation(float(misfit), mix, float(counted[:, len(NATURAL) :].sum() / bins.counts.sum()))

    def _bins(self, spectrum: Spectrum, calibration: Calibration) -> _Bins | None:
        edges = spectrum.edges_between(calibration, self.low, self.high)
        if len(edges) < 8:
            return None
        total = np.ptp(spectrum.below[edges])
        edges = edges[:: int(np.ceil(len(edges) / np.clip(total / 8, 16, _MOST_BINS)))]
        kev = calibration.energy(edges)
        if total < 15 or not kev[0] < self.kev < kev[-1]:
            return None
        return _Bins(self, edges, kev, np.diff(spectrum.below[edges]))


class _Bins:
    """A window's counts, to be explained by known shapes over a smooth baseline."""

    def __init__(self, window: Window, edges: np.ndarray, kev: np.ndarray, counts: np.ndarray) -> None:
        self.window, self.edges, self.kev, self.counts = window, edges, kev, counts
        # Weights from a channel's own few counts would favour the channels that fell low.
        level = np.convolve(np.pad(counts, 1, "edge"), [0.25, 0.5, 0.25], "valid") + 0.5
        self.variance = level + (_MODEL_ERROR * level) ** 2
        self._weights = self.variance**-0.5
        powers = [0.0, 3.0] if window.high < 1.4 * window.low else [0.0, 1.5, 3.0]
        baseline = [np.diff(kev) * (kev[1:] / kev[0]) ** -power for power in powers]
        if window.low < ELECTRON_KEV < window.high:
            # Cosmic rays and pair production outside the crystal add a line that belongs to no series.
            baseline.append(np.diff(ndtr((kev - ELECTRON_KEV) / 22)))
        self._baseline = np.linalg.qr((baseline * self._weights).T)[0]
        self._target = self._less_baseline(counts[None])[:, 0]
        self.chi_square_without_peaks = float(self._target @ self._target)

    def shapes(self, resolution: float, gain: float, crystal_cm: float = DEFAULT_CRYSTAL_CM) -> np.ndarray:
        """The natural shapes, then those of the nuclides."""
        shares = [
            share_below(name, resolution, crystal_cm=crystal_cm) for name in NATURAL + self.window.nuclides
        ]
        return np.diff([np.interp(gain * self.kev, AXIS_KEV, below) for below in shares])

    def score(self, resolution: float, gain: float) -> float:
        """Chi-square, with sources on top of the natural shapes only if that pays."""
        natural, sources = np.split(self.shapes(resolution, gain), [len(NATURAL)])
        if self.window.mix is not None:
            natural = np.array([self.window.mix]) @ natural
        else:
            # A small crystal's taller Compton edge would pull a wide peak down.
            natural = np.vstack([natural, self.shapes(resolution, gain, _CRYSTALS_CM[0])[: len(NATURAL)]])
        shapes = self._less_baseline(np.vstack([natural, sources]))
        shapes /= np.linalg.norm(shapes, axis=0) + 1e-9
        alone = nnls(shapes[:, : len(natural)], self._target)[1] ** 2
        return float(min(alone, nnls(shapes, self._target)[1] ** 2 + _NUCLIDE_PRICE))

    def _less_baseline(self, rows: np.ndarray) -> np.ndarray:
        columns = (rows * self._weights).T
        return columns - self._baseline @ (self._baseline.T @ columns)


def _by_chance(variances: np.ndarray) -> float:
    """A sum of squared errors that noise alone seldom passes."""
    return float(variances.sum() + 1.5 * np.sqrt(2 * variances @ variances))


def _lowest(x: np.ndarray, y: np.ndarray) -> tuple[float, float] | None:
    """The place and the curvature of a parabola through the lowest point. None if that is at an end."""
    i = int(np.argmin(y))
    if i in (0, len(y) - 1):
        return None
    step, bend = x[1] - x[0], y[i - 1] - 2 * y[i] + y[i + 1]
    return float(x[i] + step * (y[i - 1] - y[i + 1]) / (2 * bend)), float(bend / (2 * step**2))
