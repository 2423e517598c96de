"""The photon lines of the nuclides that msds can name, and of the natural series."""

from __future__ import annotations

import csv
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ..errors import InputError

NUCLIDES = ("Cs-137", "Co-60", "Am-241", "Ba-133", "I-131", "Tc-99m", "Ir-192", "Eu-152")
NATURAL = ("K", "U", "Th")

_OTHER_NAMES = {
    "Cs-137": ("caesium", "cesium"),
    "Co-60": ("cobalt",),
    "Am-241": ("americium",),
    "Ba-133": ("barium",),
    "I-131": ("iodine",),
    "Tc-99m": ("technetium",),
    "Ir-192": ("iridium",),
    "Eu-152": ("europium",),
    "K": ("potassium", "k40", "40k"),
    "U": ("uranium", "u238", "238u"),
    "Th": ("thorium", "th232", "232th"),
}


class Lines(NamedTuple):
    """Energies in rising order, and photons for each decay (of the parent, for a series)."""

    kev: np.ndarray
    intensity: np.ndarray


def nuclide_name(text: str) -> str:
    """The usual spelling of a name such as "cs137", "137Cs" or "Caesium 137"."""
    squeezed = re.sub(r"[\W_]", "", str(text)).lower()
    for name, others in _OTHER_NAMES.items():
        symbol, _, mass = name.lower().partition("-")
        if squeezed in (symbol, mass + symbol, *others, *(word + mass for word in (symbol, *others))):
            return name
    raise InputError(f"{text!r} is not a nuclide that msds knows. Choose from {', '.join(NUCLIDES)}.")


def lines(name: str) -> Lines:
    """The gamma rays and X-rays of a nuclide, or of the natural series "K", "U" or "Th" in equilibrium."""
    rows = _table()[nuclide_name(name)]
    return Lines(
        np.array([float(r["kev"]) for r in rows]), np.array([float(r["percent"]) / 100 for r in rows])
    )


def main_lines(name: str) -> tuple[float, ...]:
    """The gamma lines worth marking on a plot, in keV: those with a tenth of the strongest's intensity."""
    gammas = [row for row in _table()[nuclide_name(name)] if row["kind"] == "gamma"]
    strongest = max(float(row["percent"]) for row in gammas)
    return tuple(float(row["kev"]) for row in gammas if float(row["percent"]) >= strongest / 10)


@cache
def _table() -> dict[str, list[dict[str, str]]]:
    table: dict[str, list[dict[str, str]]] = {}
    for row in csv.DictReader((files("msds.data") / "nuclides.csv").read_text("utf-8").splitlines()):
        table.setdefault(row["nuclide"], []).append(row)
    return table
