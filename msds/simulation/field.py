"""The radiation on the demo campus: a few components, each with its own spectrum and its own map of rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..energy.rates import count_rate
from ..energy.shapes import natural_shapes, source_shape
from ..survey.calibration import Calibration
from .routes import wander
from .site import Site

COMPONENTS = (
    "potassium",
    "uranium",
    "thorium",
    "cosmic rays",
    "stored Cs-137",
    "stored Co-60",
    "skyshine",
)
_GROUND, _URANIUM, _COSMIC, _STORE, _SKYSHINE = slice(0, 3), 1, 3, slice(4, 6), 6
_WAVES = 24


@dataclass(frozen=True)
class Weather:
    """How one drive differs from the long-run mean, at each record or throughout."""

    ground: np.ndarray | float = 1.0
    radon: np.ndarray | float = 1.0
    gain: float = 1.0

    @classmethod
    def random(cls, rng: np.random.Generator, n_records: int, day: float) -> Weather:
        """Soil that dries and wets over weeks, radon that changes by the hour, and a gain that drifts."""
        season = np.sin(2 * np.pi * day / 60)
        radon = np.exp(rng.normal(0, 0.45) + 0.2 * wander(rng, n_records, 400) - (0.45**2 + 0.2**2) / 2)
        return cls(1 + 0.025 * season + rng.normal(0, 0.02), radon, 1 + 0.002 * season + rng.normal(0, 0.003))


class Field:
    """The site's count rates. The seed sets the ground's gradual change and each building's make-up."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self.site = site
        self._levels = site.description["counts_per_second"]
        wavelengths = rng.uniform(350, 1800, (4, _WAVES))
        bearings = rng.uniform(0, 2 * np.pi, (4, _WAVES))
        self._waves = 2 * np.pi / wavelengths * np.array([np.cos(bearings), np.sin(bearings)])
        self._phases = rng.uniform(0, 2 * np.pi, (4, _WAVES))
        materials = np.array([self._levels[plot.material] for plot in site.plots])
        self._materials = materials * rng.lognormal(0, 0.15, materials.shape)

    def rates(self, points: np.ndarray, weather: Weather | None = None) -> np.ndarray:
        """Counts a second from each component at each point."""
        weather = weather or Weather()
        rates = np.zeros((len(points), len(COMPONENTS)))
        rates[:, _GROUND] = self._ground(points) * np.reshape(weather.ground, (-1, 1))
        rates[:, _URANIUM] += self._levels["radon"] * weather.radon
        rates[:, _COSMIC] = self._levels["cosmic rays"]

        store = self.site.description["store"]
        metres = np.maximum(np.hypot(*(points - self.site.store).T), store["nearest_metres"])
        seen = np.where(self.site.behind_wall(points), store["wall_transmission"], 1.0)
        rates[:, _STORE] = np.outer(seen, store["unshielded_millicuries"]) * count_rate(1, metres)[:, None]
        # Photons scattered down from the air pass over the wall, and fall off more slowly.
        rates[:, _SKYSHINE] = store["skyshine_at_50_metres"] * 50 / metres * np.exp((50 - metres) / 110)
        return rates

    def _ground(self, points: np.ndarray) -> np.ndarray:
        """Potassium, uranium and thorium, from the soil and from whatever hides part of it."""
        gradual = np.cos(np.tensordot(points, self._waves, 1) + self._phases).sum(axis=2) * np.sqrt(
            2 / _WAVES
        )
        soil = self._levels["soil"] * np.exp(0.06 * gradual[:, :1] + 0.11 * gradual[:, 1:])
        view = np.empty((len(points), len(self.site.plots)))
        for i, plot in enumerate(self.site.plots):
            metres = plot.distance(points)
            if plot.kind == "building":
                view[:, i] = (
                    0.6 / (1 + (metres / (0.4 * np.sqrt(np.prod(plot.size)))) ** 2) * np.exp(-metres / 90)
                )
            else:
                view[:, i] = 0.8 * np.exp(-metres / 4)
        view /= np.maximum(view.sum(axis=1, keepdims=True), 1)
        return soil * (1 - view.sum(axis=1, keepdims=True)) + view @ self._materials


def component_shapes(
    calibration: Calibration, n_channels: int, threshold_kev: float, gain: float
) -> np.ndarray:
    """Each component's spectrum (a row that sums to 1), when the detector's gain is off by a factor."""
    actual = Calibration(tuple(c / gain for c in calibration.coefficients), calibration.resolution)
    shapes = np.vstack(
        [
            natural_shapes(actual, n_channels),
            (actual.centres(n_channels) + 150) ** -1.25,
            source_shape("Cs-137", actual, n_channels, scatter=0.4),
            source_shape("Co-60", actual, n_channels, scatter=0.4),
            _skyshine(actual, n_channels),
        ]
    )
    shapes *= np.clip((calibration.centres(n_channels) - threshold_kev) / 6, 0, 1)
    return shapes / shapes.sum(axis=1, keepdims=True)


def _skyshine(calibration: Calibration, n_channels: int) -> np.ndarray:
    """Photons that turned back to the ground: a wide angle leaves them little energy."""
    scattered = source_shape("Cs-137", calibration, n_channels, scatter=8.0)
    return scattered / (1 + (calibration.centres(n_channels) / 260) ** 6)
