"""Users' text, times and numbers, in forms that other programs cannot mistake."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Where the list separator is a semicolon, a spreadsheet starts a new field at each one, and at a new line.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+\-@])")


def clean(text: object) -> str:
    """Text with a mark in place of each character that XML or UTF-8 cannot hold."""
    return _NOT_IN_XML.sub("\ufffd", str(text))


def made_by(simulated: bool) -> str:
    return f"Made by msds {__version__}" + (" from simulated data" if simulated else "")


def number(value: float | None, digits: int = 6) -> float | None:
    """Rounded to significant digits. None where unknown, since JSON has no NaN."""
    return float(f"{value:.{digits}g}") if value is not None and math.isfinite(value) else None


def degrees(value: float) -> float | None:
    """To a centimetre."""
    return round(float(value), 7) if math.isfinite(value) else None


def csv_field(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA_START.sub(r"\1'", clean(value)) if isinstance(value, str) else value


def write_table(path: Path, columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> None:
    """A small CSV file that may hold users' text."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([csv_field(row.get(name)) for name in columns] for row in rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which some scripts trip over: add it only where needed.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
