"""The shapes to look for, in bands."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..energy.measured import Source
from ..energy.nuclides import NUCLIDES
from ..energy.shapes import DEFAULT_CRYSTAL_CM, FWHM_IN_SIGMAS, fwhm_kev, source_shape
from ..errors import InputError
from .bands import Bands

# In the open nearby, and far off or behind a wall.
_SCATTERS = (0.25, 1.5)
# Lines are many and seldom needed, so they must not use up the false alarms.
_LINE_HANDICAP = 0.8
_LEAST_LIVE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Templates:
    """`shapes` is templates × bands. A name is None for a single line, which stands for any other nuclide."""

    names: tuple[str | None, ...]
    shapes: np.ndarray

    @classmethod
    def of(cls, bands: Bands, sources: Sequence[Source] = ()) -> Templates:
        named = [(name, shape) for name in NUCLIDES for shape in nuclide_shapes(name, bands, _SCATTERS)]
        named += [(source.name, measured_shape(source, bands)) for source in sources]
        lines = line_shapes(bands)
        shapes = np.reshape([*(shape for _, shape in named), *lines], (-1, len(bands)))
        return cls((*(name for name, _ in named), *[None] * len(lines)), shapes)

    @property
    def handicap(self) -> np.ndarray:
        return np.array([_LINE_HANDICAP * (name is None) for name in self.names])


def nuclide_shapes(
    name: str, bands: Bands, scatters: Sequence[float], crystals: Sequence[float] = (DEFAULT_CRYSTAL_CM,)
) -> list[np.ndarray]:
    """None at all with no calibration, or where the detector's range misses the nuclide."""
    shapes = []
    for scatter in scatters if bands.calibration else ():
        for crystal in crystals:
            with contextlib.suppress(InputError):
                full = source_shape(name, bands.scale, bands.n_channels, scatter=scatter, crystal_cm=crystal)
                if full[bands.live].sum() >= _LEAST_LIVE_SHARE:
                    shapes.append(bands.shares(full[None])[0])
    return shapes


def measured_shape(source: Source, bands: Bands) -> np.ndarray:
    return bands.shares(source.shape(bands.calibration, bands.n_channels)[None])[0]


def line_shapes(bands: Bands, spacing: float = 0.9) -> np.ndarray:
    """A peak every `spacing` peak widths, clear of the threshold."""
    edges, shapes = bands.kev_edges, []
    kev = max(1.5 * edges[0], 50.0)
    while kev < min(edges[-1], 3000.0):
        width = float(fwhm_kev(kev, bands.scale.resolution))
        shape = np.diff(ndtr((edges - kev) * FWHM_IN_SIGMAS / width))
        if shape.sum() > 0.9 and shape.max() < 0.99:
            shapes.append(shape / shape.sum())
        kev += spacing * width
    return np.reshape(shapes, (-1, len(bands)))
