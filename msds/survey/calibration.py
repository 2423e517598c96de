"""A detector's energy scale and resolution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

REFERENCE_KEV = 661.657


@dataclass(frozen=True)
class Calibration:
    """Energy in keV as a polynomial in the channel, lowest order first.

    As in ANSI N42.42, channel i (from 0) runs from `energy(i)` to `energy(i + 1)`.
    `resolution` is the FWHM at 662 keV as a fraction of that energy, where it is known.
    `origin` is "file", "user" or "peaks".
    """

    coefficients: tuple[float, ...]
    resolution: float | None = None
    origin: str = "user"

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", tuple(float(c) for c in self.coefficients))
        if (
            len(self.coefficients) < 2
            or not np.isfinite(self.coefficients).all()
            or self.coefficients[1] <= 0
        ):
            raise InputError(
                "an energy calibration needs an offset in keV and a positive gain in keV a channel"
            )
        if self.resolution is not None and not 0 < self.resolution < 0.5:
            raise InputError("the resolution is a fraction between 0 and 0.5: write 7% as 0.07")

    def energy(self, channel: ArrayLike) -> np.ndarray:
        return np.polynomial.polynomial.polyval(np.asarray(channel, dtype=float), self.coefficients)

    def edges(self, n_channels: int) -> np.ndarray:
        edges = self.energy(np.arange(n_channels + 1))
        if not (np.diff(edges) > 0).all():
            raise InputError(f"the energy calibration does not rise over all {n_channels} channels")
        return edges

    def centres(self, n_channels: int) -> np.ndarray:
        return self.energy(np.arange(n_channels) + 0.5)
