"""Write data/example.csv: a simulated drone flight over the middle of the demo campus.

The detector is larger than the cart's, the log carries no calibration, and one small Cs-137 source lies
under the flight, so that each command has something to find.
"""

from __future__ import annotations

import argparse
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from msds.energy.rates import count_rate
from msds.energy.shapes import source_shape
from msds.simulation.campus import campus_field
from msds.simulation.field import component_shapes
from msds.simulation.routes import gps_fixes
from msds.simulation.writing import write_log
from msds.survey.calibration import Calibration
from msds.survey.survey import Survey

CALIBRATION = Calibration((-6.0, 11.9), resolution=0.075)
N_CHANNELS = 256
LINES, RECORDS_PER_LINE = 15, 40
SENSITIVITY = 30  # times that of the campus cart's detector
SOURCE_AT, SOURCE_MILLICURIES, HEIGHT_METRES = (95.0, -75.0), 0.5, 10.0


def example(seed: int) -> Survey:
    rng = np.random.default_rng(seed)
    field = campus_field(seed)
    east = np.linspace(-195, 195, RECORDS_PER_LINE)
    points = np.array([(x, 25.0 * line - 175) for line in range(LINES) for x in east[:: (-1) ** line]])
    mean = field.rates(points)[:, :4] @ component_shapes(CALIBRATION, N_CHANNELS, 30.0, 1.0)[:4]
    metres = np.hypot(np.hypot(*(points - SOURCE_AT).T), HEIGHT_METRES)
    mean += np.outer(count_rate(SOURCE_MILLICURIES, metres), source_shape("Cs-137", CALIBRATION, N_CHANNELS))
    counts = rng.poisson(SENSITIVITY * mean)
    counts[:, :2] = 0
    start = datetime(2025, 8, 4, 10, tzinfo=UTC).timestamp()
    lat, lon = field.site.to_degrees(gps_fixes(points, rng))
    return Survey.from_arrays(counts, lat, lon, start + np.arange(len(points)), simulated=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", default=Path(__file__).parent.parent / "data" / "example.csv")
    args = parser.parse_args()
    write_log(example(args.seed), args.output, f"example flight, seed {args.seed}")
