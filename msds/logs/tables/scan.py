"""The compiled path for ordinary rows: whole counts, straight from the bytes.

It decides nothing. A row that it does not fully understand is left to `rows.py`, which reads it or says why not.
"""

from __future__ import annotations

import numpy as np
from numba import njit

SKIP = -1
_SPACE, _QUOTE, _ZERO, _BRACKET, _HASH = b' "0[#'


@njit(cache=True, nogil=True)
def scan_rows(
    data: np.ndarray,
    bounds: np.ndarray,
    delimiter: int,
    decimal: int,
    targets: np.ndarray,
    counts: np.ndarray,
    spans: np.ndarray,
) -> np.ndarray:
    """Fill `counts`, and the `spans` of the text fields, for the rows `bounds`. Returns which rows were read.

    A column's target is its channel, SKIP, or -2 less its place in `spans`. `data` must end with a line end.
    """
    read = np.zeros(len(bounds), np.bool_)
    for row in range(len(bounds)):
        start, end = bounds[row]
        line = data[start : end + 1]
        read[row] = line[0] != _HASH and _scan_row(line, delimiter, decimal, targets, counts[row], spans[row])
    return read


@njit(cache=True, nogil=True, inline="always")
def _scan_row(
    line: np.ndarray, delimiter: int, decimal: int, targets: np.ndarray, counts: np.ndarray, spans: np.ndarray
) -> bool:
    # Unsigned indices spare numba its test for negative ones.
    one, at, end = np.uint64(1), np.uint64(0), np.uint64(len(line) - 1)
    for target in targets:
        if at > end:
            return False
        if target >= 0 and at < end and line[at + one] == delimiter and _ZERO <= line[at] <= _ZERO + 9:
            counts[np.uint64(target)] += line[at] - _ZERO
            at += one + one
            continue
        while line[at] == _SPACE:
            at += one
        first, in_quotes = at, line[at] == _QUOTE
        if in_quotes:
            at += one
        if target >= 0:
            value, digits = 0, 0
            while _ZERO <= line[at] <= _ZERO + 9 and digits < 7:
                value = value * 10 + (line[at] - _ZERO)
                digits += 1
                at += one
            if digits == 0:
                return False
            if line[at] == decimal and decimal != delimiter:
                at += one
                while line[at] == _ZERO:
                    at += one
            counts[np.uint64(target)] += value
        elif line[first] == _BRACKET:
            return False
        else:
            while at < end and line[at] != (_QUOTE if in_quotes else delimiter):
                at += one
        if in_quotes:
            if line[at] != _QUOTE:
                return False
            at += one
        while line[at] == _SPACE and delimiter != _SPACE:
            at += one
        if at < end and line[at] != delimiter:
            return False
        if target < SKIP:
            spans[-2 - target, 0], spans[-2 - target, 1] = first, at
        at += one
    while at < end and (line[at] == delimiter or line[at] == _SPACE):
        at += one
    return bool(at >= end)
