"""Logs to a survey."""

from __future__ import annotations

import dataclasses
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..progress import Progress
from ..survey.calibration import Calibration
from ..survey.survey import RECORD_FIELDS, Survey
from .options import ReadOptions


def read(*paths: Any, progress: Progress | None = None, **options: Any) -> Survey:
    """Read one or many logs as one survey."""
    chosen = ReadOptions.from_keywords(options)
    named = [Path(p) for path in paths for p in (path if isinstance(path, list | tuple) else [path])]
    files = [f for p in named for f in (sorted(p.glob("*.csv")) if p.is_dir() else [p])]
    survey = combine([_read_one(file) for file in files])
    if chosen.calibration:
        survey = dataclasses.replace(survey, calibration=Calibration(chosen.calibration, chosen.resolution))
    return survey


def combine(surveys: list[Survey]) -> Survey:
    arrays = {name: np.concatenate([getattr(s, name) for s in surveys]) for name in RECORD_FIELDS}
    arrays["log"] = np.repeat(np.arange(len(surveys), dtype=np.int32), [len(s) for s in surveys])
    return dataclasses.replace(surveys[0], logs=tuple(log for s in surveys for log in s.logs), **arrays)


def _read_one(path: Path) -> Survey:
    try:
        text = path.read_text("latin-1")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    if re.search(r"^V [12]\.0", text[:999], re.M):
        spectra = re.findall(r'#S "?([\d ]+)', re.sub(r'"\s*#S_\+ "', " ", text))
        if not spectra:
            raise InputError("holds no spectra", path)
        lat, lon = (np.array(re.findall(rf"[ ;]{key} ([-\d.]+)", text), float) for key in ("PN", "PE"))
        counts = np.array([s.split() for s in spectra], int)
        return Survey.from_arrays(counts, lat, lon, np.arange(len(lat)), name=path.name)
    style = {"sep": ";", "decimal": ","} if text[:999].count(";") > 9 else {}
    table = pd.read_csv(io.StringIO(text), comment="#", **style)

    def column(pattern: str) -> Any:
        return next((table[c] for c in table if re.search(pattern, c, re.I)), None)

    channels = [c for c in table if re.fullmatch(r"(spc_ch|ch|nai2_)\d+", c, re.I)]
    if not channels:
        raise InputError("holds no spectra", path)
    time, live = column("^time$|^epoch_"), column("^live")
    if time is None:
        time = np.arange(len(table))
    elif time.dtype.kind not in "if":
        time = (pd.to_datetime(time, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    scale, width = (re.search(rf"^# {key}: (.*)", text[:999], re.M) for key in ("calibration_kev", "resolution"))
    return Survey.from_arrays(
        table[channels].to_numpy(),
        column("(^|_)lat"),
        column("(^|_)lon"),
        time,
        1.0 if live is None else live,
        name=path.name,
        calibration=scale and Calibration(scale[1].split(","), width and float(width[1]), "file"),
        simulated=text.startswith("# Simulated"),
    )
