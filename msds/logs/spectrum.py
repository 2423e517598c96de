"""One measured spectrum, such as that of a user's own source."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import StrPath
from ..survey.calibration import Calibration
from ..survey.rebin import round_counts
from .job import HEAD_BYTES, Job, Workspace, blaming
from .log import check_size
from .numbers import clean, to_number
from .options import ReadOptions
from .reading import read
from .tables.columns import says
from .tables.header import split_fields

_FEWEST_CHANNELS = 16


def read_spectrum(path: StrPath) -> tuple[np.ndarray, float, Calibration | None]:
    """The counts in each channel, the live time (NaN if unknown) and the calibration, if the file has one.

    It takes columns of channel or energy and counts, or any log: the records of a log are summed.
    """
    if Path(path).is_file():
        with blaming(Path(path).name), Workspace() as workspace:
            job = Job(Path(path), ReadOptions(), workspace)
            if len(job.head) < HEAD_BYTES and (found := _from_columns(job.text)):
                return found
    survey = read(path)
    assumed = any("assumed" in log.details.get("live time", "") for log in survey.logs)
    live_time = math.nan if assumed else float(survey.live_time.sum())
    return survey.counts.sum(axis=0, dtype=np.int64), live_time, survey.calibration


def _from_columns(text: str) -> tuple[np.ndarray, float, Calibration | None] | None:
    """A channel in each row: its counts, after its number, its energy, both or neither."""
    lines = [line.strip(" \t,;") for line in text.split("\n") if line.strip(" \t,;")]
    if len(lines) < _FEWEST_CHANNELS or lines[0][0] in "<${":
        return None
    delimiter = next((mark for mark in "\t;," if mark in lines[-1]), " ")
    if len(split_fields(lines[-1], delimiter)) > 3:
        return None
    rows = [[to_number(clean(field)) for field in split_fields(line, delimiter)] for line in lines]
    is_data = [len(row) == len(rows[-1]) and not any(map(math.isnan, row)) for row in rows]
    start = is_data.index(True) if any(is_data) else len(rows)
    if sum(is_data) < max(_FEWEST_CHANNELS, 0.8 * len(rows)) or (len(rows[-1]) == 1 and start > 1):
        return None
    if not all(is_data[start:]):
        raise InputError(f"the row {lines[is_data.index(False, start)][:40]!r} cannot be read.")
    table = np.array(rows[start:])
    check_size(1, len(table))
    names = split_fields(lines[start - 1], delimiter) if start else []
    names = names if len(names) == table.shape[1] else [""] * table.shape[1]
    axes = [column for column in range(table.shape[1]) if (np.diff(table[:, column]) > 0).all()]
    values = [column for column in range(table.shape[1]) if column not in axes]
    if not values or (not axes and table.shape[1] > 1):
        raise InputError("needs a column of counts, beside rising channel numbers or energies.")
    counts = table[:, next((column for column in values if says(names[column], "counts?")), values[0])]
    if counts.min() < 0 or counts.max() > 2**40:
        raise InputError("has negative or impossible counts.")
    if (counts % 1 > 0).any() and counts.sum() < 100 * len(counts):
        raise InputError("has small fractions, as rates do. Save the spectrum as counts.")
    calibrations = (_calibration(table[:, column], names[column]) for column in axes)
    live = re.search(r"live ?_?time\D{0,12}(\d+(?:[.,]\d+)?)", " ".join(lines[:start]), re.IGNORECASE)
    calibration = next(filter(None, calibrations), None)
    return (
        round_counts(counts[None])[0].astype(np.int64),
        to_number(live[1]) if live else math.nan,
        calibration,
    )


def _calibration(axis: np.ndarray, name: str) -> Calibration | None:
    """Energies are the channels' lower edges, as SpecUtils and InterSpec write them, unless named as centres."""
    named = bool(re.search("energ|[km]ev", name, re.IGNORECASE))
    if not named and (np.diff(axis) == 1).all():
        return None
    if not named and (says(name, "ch|chan|channel|bin") or np.median(np.diff(axis)) == 1):
        raise InputError("some channels are missing from its rows.")
    kev = axis * (1000 if "mev" in name.lower() or axis[-1] < 20 else 1)
    channel = np.arange(len(kev)) + (0.5 if says(name, "centre|center|mid") else 0)
    polynomial = np.polynomial.polynomial
    coefficients = polynomial.polyfit(channel, kev, 3)
    if np.abs(polynomial.polyval(channel, coefficients) - kev).max() > max(np.diff(kev).min(), 1.0):
        raise InputError("its energies are not evenly enough spaced to be channels.")
    return Calibration(tuple(coefficients), origin="file")
