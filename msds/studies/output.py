"""A study's files: a CSV for each table, a PNG for each figure, and one Markdown page of them all."""

from __future__ import annotations

import numbers
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..files import replacing
from .figures import mark_simulated
from .study import Report, Study

SIMULATED = "Simulated data."


def write_report(study: Study, report: Report, folder: Path, simulated: bool) -> Path:
    """Returns the page."""
    parts = [f"# {study.title}", *([f"**{SIMULATED}**"] if simulated else []), *map(_plain, report.notes)]
    for name, table in report.tables.items():
        with replacing(folder / f"{name}.csv") as scratch:
            table.assign(data="simulated" if simulated else "survey").to_csv(scratch, index=False)
        parts += [f"## {heading(name)}", markdown_table(table)]
    if report.figures:
        parts.append("## Figures")
    for name, figure in report.figures.items():
        if simulated:
            mark_simulated(figure)
        with replacing(folder / f"{name}.png") as scratch:
            figure.savefig(scratch, dpi=130, bbox_inches="tight")
        parts.append(f"![{heading(name)}]({name}.png)")
    page = folder / f"{study.name}.md"
    with replacing(page) as scratch:
        scratch.write_text("\n\n".join(parts) + "\n", "utf-8")
    return page


def heading(name: str) -> str:
    return name[0].upper() + name[1:].replace("-", " ")


def markdown_table(table: pd.DataFrame) -> str:
    """Padded, so that it reads as well in a terminal."""
    columns = []
    for name, values in table.items():
        cells = [_plain(str(name)), *map(_cell, values)]
        width, numeric = max(3, *map(len, cells)), pd.api.types.is_numeric_dtype(values)
        padded = [cell.rjust(width) if numeric else cell.ljust(width) for cell in cells]
        columns.append([padded[0], "-" * (width - 1) + (":" if numeric else "-"), *padded[1:]])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return "" if value is None else _plain(str(value))
    number = float(value)
    if np.isnan(number):
        return ""
    if abs(number) >= 100 or number.is_integer():
        return f"{number:,.0f}"
    return np.format_float_positional(number, precision=3, fractional=False, trim="-")


def _plain(text: str) -> str:
    """Text may hold the names of a user's files, which must not turn into links or HTML."""
    return re.sub(r"([\\<\[|`*])", r"\\\1", " ".join(text.split()))
