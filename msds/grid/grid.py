"""Square cells on the ground, and which of them are neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

_EARTH = pyproj.Geod(ellps="WGS84")
_ROW_STRIDE = 2**32


@dataclass(frozen=True)
class Plane:
    """Metres east and north of an origin: the azimuthal equidistant projection, which suits any place."""

    lat: float
    lon: float

    @property
    def crs(self) -> pyproj.CRS:
        return pyproj.CRS(proj="aeqd", lat_0=self.lat, lon_0=self.lon, datum="WGS84", units="m")

    def project(self, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        bearing, _, metres = _EARTH.inv(*self._origins(lat.size), lon.ravel(), lat.ravel())
        bearing, metres = np.radians(bearing).reshape(lat.shape), np.reshape(metres, lat.shape)
        return metres * np.sin(bearing), metres * np.cos(bearing)

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        bearing = np.degrees(np.arctan2(x, y))
        lon, lat, _ = _EARTH.fwd(*self._origins(x.size), bearing.ravel(), np.hypot(x, y).ravel())
        return np.reshape(lat, x.shape), np.reshape(lon, x.shape)

    def _origins(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        return np.full(n, self.lon), np.full(n, self.lat)


def cell_keys(col: np.ndarray, row: np.ndarray) -> np.ndarray:
    """One number a cell, which sorts row by row."""
    return row.astype(np.int64) * _ROW_STRIDE + col.astype(np.int64) + _ROW_STRIDE // 2


def key_cells(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    row, shifted = np.divmod(keys, _ROW_STRIDE)
    return (shifted - _ROW_STRIDE // 2).astype(np.int32), row.astype(np.int32)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a site, sorted by row and then column.

    Cell i covers `col[i]` to `col[i] + 1` times `cell_size` east on the plane, and likewise `row[i]` north.
    `bridges` are edges that join parts of the site which do not touch.
    """

    plane: Plane
    cell_size: float
    col: np.ndarray
    row: np.ndarray
    bridges: np.ndarray

    def __len__(self) -> int:
        return len(self.col)

    @cached_property
    def edges(self) -> np.ndarray:
        """Pairs of cells that share a side, then the bridges."""
        pairs = []
        for east, north in ((1, 0), (0, 1)):
            other = self._find(self.col + east, self.row + north)
            pairs.append(np.column_stack([np.flatnonzero(other >= 0), other[other >= 0]]))
        return np.concatenate([*pairs, self.bridges]).astype(np.int32)

    @cached_property
    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of each cell's middle."""
        return self.plane.unproject((self.col + 0.5) * self.cell_size, (self.row + 0.5) * self.cell_size)

    def corners(self, cells: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude (cells × 4), anticlockwise from the south-west."""
        x = (self.col[cells, None] + np.array([0, 1, 1, 0])) * self.cell_size
        y = (self.row[cells, None] + np.array([0, 0, 1, 1])) * self.cell_size
        return self.plane.unproject(x, y)

    def cell_at(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """The cell under each point: -1 off the grid, and with no fix."""
        return self.cell_under(self._in_cells(lat, lon))

    def nearest(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """The cell under each point, or else the nearest one: -1 only with no fix."""
        points = self._in_cells(lat, lon)
        cells = self.cell_under(points)
        outside = (cells < 0) & np.isfinite(points).all(axis=1)
        if outside.any():
            cells[outside] = self._search_tree.query(points[outside])[1]
        return cells

    def _in_cells(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        x, y = self.plane.project(lat, lon)
        return np.column_stack([x.ravel(), y.ravel()]) / self.cell_size

    def cell_under(self, points: np.ndarray) -> np.ndarray:
        """The cell at each point of the plane, given in cells; or -1."""
        known = np.isfinite(points).all(axis=1)
        col, row = np.floor(np.where(known[:, None], points, 0)).T
        return np.where(known, self._find(col, row), -1)

    def _find(self, col: np.ndarray, row: np.ndarray) -> np.ndarray:
        wanted = cell_keys(col, row)
        at = np.minimum(np.searchsorted(self._keys, wanted), len(self) - 1)
        return np.where(self._keys[at] == wanted, at, -1)

    @cached_property
    def _keys(self) -> np.ndarray:
        return cell_keys(self.col, self.row)

    @cached_property
    def _search_tree(self) -> cKDTree:
        return cKDTree(np.column_stack([self.col, self.row]) + 0.5)
