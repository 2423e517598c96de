"""CPU time, extra memory and file size of each export, for a large simulated model.

python benchmarks/exports.py [--side 500] [--channels 2048]
"""

from __future__ import annotations

import argparse
import dataclasses
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

import msds
from msds.background.background import Background
from msds.energy.shapes import natural_shapes
from msds.exports.contents import Contents
from msds.exports.formats import FORMATS
from msds.grid.grid import Grid
from msds.grid.packed import PackedHistograms
from msds.smoothing.fields import LowRankField


def large_background(side: int, n_channels: int) -> Background:
    """Every cell has a spectrum of its own, which is the worst case for compression."""
    rng = np.random.default_rng(0)
    calibration = msds.Calibration((0, 3000 / n_channels))
    shapes = natural_shapes(calibration, n_channels) + 1e-7
    mean = shapes.mean(axis=0) / shapes.mean(axis=0).sum()
    counts = rng.poisson(800 * mean, (side, n_channels)).astype(np.int16)
    survey = msds.Survey.from_arrays(counts, 30.0, -39.0, calibration=calibration, simulated=True)
    small = msds.fit(survey, 5, "global")
    row, col = np.divmod(np.arange(side**2, dtype=np.int32), side)
    return dataclasses.replace(
        small,
        grid=Grid(small.grid.plane, 5.0, col, row, np.zeros((0, 2), int)),
        field=LowRankField(mean, rng.normal(0, 0.03, (side**2, 3)), shapes / mean - 1),
        histograms=PackedHistograms.pack(np.tile(counts, (side, 1))),
        seconds=np.full(side**2, 20.0),
        records=np.full(side**2, 10),
    )


def measure(key: str, contents: Contents, path: Path) -> tuple[float, float]:
    """CPU seconds, and the most memory in MB beyond what was in use before."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.05):
            seen.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    FORMATS[key].write(path, contents)
    done.set()
    return time.process_time() - start, (max(seen) - seen[0]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=500)
    parser.add_argument("--channels", type=int, default=2048)
    args = parser.parse_args()
    contents = Contents(large_background(args.side, args.channels))
    whole = args.side**2 * args.channels * 8 / 1e6
    print(f"{args.side**2:,} simulated cells × {args.channels:,} channels: {whole:,.0f} MB if held whole")
    print(f"{'format':10}{'CPU s':>8}{'extra MB':>10}{'file MB':>10}")
    for key in ("csv", "geojson", "kml", "geotiff", "report", "netcdf"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, FORMATS[key].file_name)
            seconds, memory = measure(key, contents, path)
            print(f"{key:10}{seconds:8.1f}{memory:10.0f}{path.stat().st_size / 1e6:10.1f}", flush=True)


if __name__ == "__main__":
    main()
