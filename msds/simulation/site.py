"""The demo campus as a place: its roads, buildings and store, read from data/campus.json.

Positions are metres east and north of the site's origin.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

_ROAD_STEP_METRES = 5.0
# Outlines in a unit square about the centre, anticlockwise.
_FORMS = {
    "block": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    "L": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.0), (-0.1, 0.0), (-0.1, 0.5), (-0.5, 0.5)],
    "U": [
        (-0.5, -0.5),
        (0.5, -0.5),
        (0.5, 0.5),
        (0.22, 0.5),
        (0.22, 0),
        (-0.22, 0),
        (-0.22, 0.5),
        (-0.5, 0.5),
    ],
    "T": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0), (0.18, 0), (0.18, 0.5), (-0.18, 0.5), (-0.18, 0), (-0.5, 0)],
}


@dataclass(frozen=True, eq=False)
class Stretch:
    """A road between two junctions. `use` is how often drivers choose it, against 1 for the main road."""

    road: str
    start: str
    end: str
    use: float
    points: np.ndarray


@dataclass(frozen=True)
class Plot:
    """A building, a car park or a yard: a rectangle turned anticlockwise by `degrees`."""

    kind: str
    material: str
    centre: tuple[float, float]
    size: tuple[float, float]
    degrees: float
    form: str = "block"

    @property
    def axes(self) -> np.ndarray:
        cos, sin = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        return np.array([[cos, sin], [-sin, cos]])

    def outline(self) -> np.ndarray:
        corners = np.array(_FORMS[self.form]) * self.size @ self.axes + self.centre
        return np.vstack([corners, corners[:1]])

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Metres from each point to the rectangle: 0 inside it."""
        beyond = np.maximum(np.abs((points - self.centre) @ self.axes.T) - np.divide(self.size, 2), 0)
        return np.hypot(beyond[:, 0], beyond[:, 1])


class Site:
    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description
        self.store = np.array(description["store"]["centre"], float)
        self.wall = np.array(description["store"]["wall"], float)
        self.plots = [Plot(**plot) for plot in description["plots"]]
        self.stretches = [part for road in description["roads"] for part in self._stretches(road)]

    @cached_property
    def _projection(self) -> pyproj.Proj:
        lat, lon = self.description["origin"]
        return pyproj.Proj(proj="tmerc", lat_0=lat, lon_0=lon, ellps="WGS84")

    def to_degrees(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes."""
        east, north = np.asarray(points, float).T
        lon, lat = self._projection(east, north, inverse=True)
        return lat, lon

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        lats, lons = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        return np.column_stack(self._projection(lons.ravel().tolist(), lats.ravel().tolist()))

    def behind_wall(self, points: np.ndarray) -> np.ndarray:
        """Whether the wall stands between each point and the store."""
        sight = points - self.store
        hidden = np.zeros(len(points), bool)
        for a, b in pairwise(self.wall - self.store):
            between_ends = _cross(sight, a) * _cross(sight, b) <= 0
            hidden |= between_ends & (_cross(b - a, sight - a) * _cross(b - a, -a) < 0)
        return hidden

    def _stretches(self, road: dict[str, Any]) -> list[Stretch]:
        """One smooth curve through the road's points, cut at those that are junctions."""
        stops = road["through"]
        points = np.array(
            [self.description["junctions"][p] if isinstance(p, str) else p for p in stops], float
        )
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        curve = CubicSpline(along, points, bc_type="periodic" if road.get("ring") else "natural")
        junctions = [i for i, stop in enumerate(stops) if isinstance(stop, str)]
        parts = []
        for i, j in pairwise(junctions):
            steps = np.linspace(along[i], along[j], int((along[j] - along[i]) / _ROAD_STEP_METRES) + 2)
            line = points[i : j + 1] if road.get("straight") else curve(steps)
            parts.append(Stretch(road["name"], stops[i], stops[j], road["use"], line))
        return parts


@cache
def campus_site() -> Site:
    return Site(json.loads((files("msds.data") / "campus.json").read_text("utf-8")))


def site_plan() -> dict[str, Any]:
    """The campus as GeoJSON. Each feature's `kind` is road, building, car park, storage site or wall."""
    site = campus_site()

    def feature(geometry: str, points: np.ndarray, **properties: str) -> dict[str, Any]:
        lat, lon = site.to_degrees(points)
        line = np.column_stack([lon, lat]).round(7).tolist()
        return {
            "type": "Feature",
            "properties": {**properties, "simulated": True},
            "geometry": {"type": geometry, "coordinates": [line] if geometry == "Polygon" else line},
        }

    features = [
        feature(
            "Polygon",
            p.outline(),
            kind=p.kind,
            name=f"{p.kind.capitalize()} ({p.material})",
            material=p.material,
        )
        for p in site.plots
    ]
    features += [feature("LineString", s.points, kind="road", name=s.road) for s in site.stretches]
    features.append(feature("LineString", site.wall, kind="wall", name="Shielding wall"))
    return {"type": "FeatureCollection", "name": site.description["name"], "features": features}


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
