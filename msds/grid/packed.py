"""Histograms kept compressed, so that a city's model is small and opens at once."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from ..errors import InputError
from ..parallel import map_threads
from ..progress import Progress
from .histograms import count_type

CHUNK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class PackedHistograms:
    """Cells × channels, as deflated runs of `chunk_cells` rows of little-endian unsigned integers.

    `totals` are the counts of each cell, and `overall` those of each channel.
    """

    chunks: tuple[bytes, ...]
    chunk_cells: int
    totals: np.ndarray
    overall: np.ndarray

    @classmethod
    def pack(cls, histograms: np.ndarray, jobs: int | None = None) -> PackedHistograms:
        step = max(1, CHUNK_ENTRIES // histograms.shape[1])
        chunks, totals, overall = zip(*pack_chunks(histograms, step, jobs), strict=True)
        return cls(chunks, step, np.concatenate(totals), np.sum(overall, axis=0))

    def rows(self, cells: np.ndarray) -> np.ndarray:
        rows = np.empty((len(cells), len(self.overall)), np.int64)
        chunk, within = np.divmod(cells, self.chunk_cells)
        for index in np.unique(chunk):
            rows[chunk == index] = self.chunk(index)[within[chunk == index]]
        return rows

    def unpack(self) -> np.ndarray:
        shape = len(self.totals), len(self.overall)
        histograms: np.ndarray = np.empty(shape, np.int16)
        for index in range(len(self.chunks)):
            rows = self.chunk(index)
            histograms = histograms.astype(np.result_type(histograms, count_type(rows.max())), copy=False)
            histograms[index * self.chunk_cells :][: len(rows)] = rows
        return histograms

    def chunk(self, index: int) -> np.ndarray:
        shape = min(self.chunk_cells, len(self.totals) - index * self.chunk_cells), len(self.overall)
        entries = shape[0] * shape[1]
        try:
            data = zlib.decompressobj().decompress(self.chunks[index], 8 * entries)
            return np.frombuffer(data, f"<u{len(data) // entries}").reshape(shape)
        except (zlib.error, TypeError, ValueError) as error:
            raise InputError("the model's raw counts are damaged") from error


@singledispatch
def pack_chunks(
    histograms: np.ndarray, step: int, jobs: int | None
) -> list[tuple[bytes, np.ndarray, np.ndarray]]:
    """Each run of `step` rows, deflated, with the sums of its rows and of its columns."""

    def pack_chunk(start: int) -> tuple[bytes, np.ndarray, np.ndarray]:
        rows = histograms[start : start + step]
        narrow = rows.astype(np.min_scalar_type(int(rows.max())).newbyteorder("<"))
        deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
        data = deflater.compress(narrow.tobytes()) + deflater.flush()
        return data, rows.sum(axis=1, dtype=np.int64), rows.sum(axis=0, dtype=np.int64)

    return map_threads(pack_chunk, range(0, len(histograms), step), jobs, Progress(), "")
