"""Naming the nuclide in a spectrum that has raised an alarm.

Each candidate is a family of shapes (bare to shielded, small crystal to large), fitted with the background by
least squares. The errors allow for counting, for natural variation, and for shapes that are only roughly right,
so that a strong source is named as surely as a weak one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from ..energy.measured import Source
from ..energy.nuclides import NUCLIDES
from .bands import Bands
from .templates import line_shapes, measured_shape, nuclide_shapes
from .variation import drift, natural_bands, smooth_change

_SCATTERS = (0.0, 0.5, 1.5, 4.0)
_CRYSTALS_CM = (2.0, 8.0)
# Relative errors of a source's shape: band by band, slowly with energy, and in gain.
_ROUGHNESS, _TILT, _GAIN = 0.05, 0.2, 0.015
# Falls in chi-squared: to name a nuclide, to name one more, and for a single line to be the better answer.
_EVIDENCE, _FURTHER_EVIDENCE, _LINE_EVIDENCE = 8.0, 20.0, 12.0
_MOST_NUCLIDES = 3


class Namer:
    def __init__(self, bands: Bands, sources: Sequence[Source] = ()) -> None:
        self._bands, self._sources = bands, sources

    def name(
        self, observed: np.ndarray, background: np.ndarray, variation: np.ndarray
    ) -> tuple[tuple[str, ...], float]:
        """The nuclides in `observed`, the plainest first; none if no known nuclide explains it.

        Both spectra are counts in bands. The level of `background` need only be roughly right: the number
        returned is the factor that fits it under the nuclides.
        """
        if not self._families or not background.any():
            return (), 1.0
        fit = self._fitter(observed, background, variation)
        names = self._choose(fit, len(observed))
        if not names:
            return (), 1.0
        rest = observed - fit.fitted([self._families[name] for name in names])
        return names, float(np.clip(np.median(np.cumsum(rest[::-1]) / np.cumsum(background[::-1])), 0.5, 2))

    def _choose(self, fit: _Fitter, n_bands: int) -> tuple[str, ...]:
        nothing = misfit = fit.misfit([])
        names: list[str] = []
        while len(names) < min(_MOST_NUCLIDES, len(self._families)):
            chosen = [self._families[name] for name in names]
            misfits = {n: fit.misfit([*chosen, f]) for n, f in self._families.items() if n not in names}
            best = min(misfits, key=lambda name: misfits[name])
            if misfit - misfits[best] < (max(_FURTHER_EVIDENCE, 0.25 * misfit) if names else _EVIDENCE):
                break
            names.append(best)
            misfit = misfits[best]
        if not names:
            return ()
        left = misfit - n_bands
        unexplained = left > max(5 * np.sqrt(2 * n_bands), 0.15 * (nothing - misfit))
        natural = fit.misfit(self._natural) < misfit + _EVIDENCE / 2
        line = min((fit.misfit([shape, self._continuum]) for shape in self._lines), default=np.inf)
        if (
            unexplained
            or natural
            or line < min(misfit - _LINE_EVIDENCE * (2 - len(names)), misfit - 0.3 * left)
        ):
            return ()
        return tuple(names)

    def _fitter(self, observed: np.ndarray, background: np.ndarray, variation: np.ndarray) -> _Fitter:
        """A first fit with every shape shows how much source there is, and so how large the errors are."""
        background = background * min(observed.sum() / max(background.sum(), 1e-9), 1)
        natural = background.sum() ** 2 * variation + 0.25 * np.outer(background, background)
        net = observed - background
        rough = np.maximum(np.convolve(net, [0.25, 0.5, 0.25])[1:-1], 0)
        first = _Fitter(net, natural + np.diag(background + rough + (0.2 * rough) ** 2 + 0.05))
        source = first.fitted([*self._families.values(), *self._natural, *self._lines])
        shift = drift(self._bands, source, _GAIN)
        shape_error = _TILT**2 * smooth_change(self._bands, source, 0.5) + shift.T @ shift
        # Scattering that no shape has puts a little of a strong source in every band below its lines.
        stray = _ROUGHNESS * (source + np.maximum(rough - source, 0))
        counting = np.maximum(background + source, 0.5 * (background + rough)) + 0.05
        return _Fitter(net, natural + shape_error + np.diag(counting + stray**2))

    @cached_property
    def _families(self) -> dict[str, np.ndarray]:
        shapes = {name: nuclide_shapes(name, self._bands, _SCATTERS, _CRYSTALS_CM) for name in NUCLIDES}
        for source in self._sources:
            shapes.setdefault(source.name, []).append(measured_shape(source, self._bands))
        return {name: np.array(family) for name, family in shapes.items() if family}

    @cached_property
    def _natural(self) -> list[np.ndarray]:
        return natural_bands(self._bands)

    @cached_property
    def _lines(self) -> np.ndarray:
        return line_shapes(self._bands, 0.4)

    @cached_property
    def _continuum(self) -> np.ndarray:
        """Broad humps, which together make any smooth spectrum."""
        log_kev = np.log(self._bands.kev)
        middles = np.arange(log_kev[0], log_kev[-1], 0.45)[:, None]
        humps = np.exp(-0.5 * ((log_kev - middles) / 0.35) ** 2) * np.diff(self._bands.kev_edges)
        return humps / humps.sum(axis=1, keepdims=True)


class _Fitter:
    """Least squares with amounts that cannot be negative, under one covariance."""

    def __init__(self, net: np.ndarray, covariance: np.ndarray) -> None:
        root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance)))
        self._whitening = solve_triangular(root, np.eye(len(net)), lower=True)
        self._net = self._whitening @ net

    def misfit(self, shapes: list[np.ndarray]) -> float:
        residual = self._net - (self._whitening @ self.fitted(shapes) if shapes else 0)
        return float(residual @ residual)

    def fitted(self, shapes: list[np.ndarray]) -> np.ndarray:
        columns = np.vstack(shapes).T
        design = self._whitening @ columns
        norms = np.linalg.norm(design, axis=0)
        return columns @ (nnls(design / norms, self._net, maxiter=100 * len(norms))[0] / norms)
