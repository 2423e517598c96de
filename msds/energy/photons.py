"""What happens to photons on their way to a scintillator and inside it, on one grid of energies.

Compton scattering follows the Klein–Nishina formula. Photoelectric absorption and pair production are
rounded values for air, soil, aluminium and sodium iodide, which stands for caesium iodide too.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from ..survey.calibration import REFERENCE_KEV

STEP_KEV = 4.0
KEV = STEP_KEV * np.arange(1, 661)

ELECTRON_KEV = 511.0
# Photoelectric absorption at 30 keV, cm²/g.
AIR, SOIL, ALUMINIUM = 0.13, 0.65, 0.87
HOUSING_GRAMS_PER_CM2 = 0.35
# Photons that what stands behind the crystal sends back into it, for each one that arrives directly.
BACKSCATTER = 0.10

_ELECTRONS_PER_GRAM = 3.01e23
_ELECTRON_RADIUS_CM = 2.818e-13
_CRYSTAL_DENSITY, _CRYSTAL_ELECTRON_SHARE = 3.67, 0.854
_IODINE_EDGE_KEV, _IODINE_XRAY_KEV = 33.17, 29.5
_CRYSTAL_PHOTOELECTRIC = {
    4: 600, 10: 138, 20: 21.3, 33.16: 5.2, 33.18: 29.9, 60: 6.1, 100: 1.47, 200: 0.204, 300: 0.066,
    500: 0.017, 800: 0.0056, 1500: 0.0016, 3000: 0.00055,
}  # fmt: skip
_CRYSTAL_PAIR = {1100: 0.0, 1500: 0.0007, 2000: 0.0024, 3000: 0.0058}
# A photon born inside a crystal crosses about this share of its thickness on the way out.
_WAY_OUT = 0.42


def on_grid(kev: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Share each weight between the two nearest grid energies, which keeps its mean energy."""
    below, share = _neighbours(kev)
    return np.bincount(below, weights * (1 - share), len(KEV)) + np.bincount(
        below + 1, weights * share, len(KEV)
    )


def attenuation(kev: np.ndarray | float, material: float) -> np.ndarray:
    """The mass attenuation coefficient of a light material, cm²/g."""
    return np.interp(kev, KEV, _compton().sum(axis=1)) + material * (30 / np.asarray(kev)) ** 3.2


def through_air(kev: np.ndarray, emitted: np.ndarray, scatter: float) -> tuple[np.ndarray, np.ndarray]:
    """The direct flux of each line, and the scattered flux on the grid, `scatter` mean free paths away.

    Scattered photons have the spectrum of an endless medium. Their share rises with distance as a Berger
    build-up factor does, scaled so that its integral over all distances is that medium's flux.
    """
    coefficient = attenuation(kev, AIR)
    paths = scatter * coefficient / attenuation(REFERENCE_KEV, AIR)
    reach = 1 - 0.4 * attenuation(kev, 0.0) / coefficient
    collisions = emitted * coefficient * reach**2 * paths * np.exp(-reach * paths)
    # Near the ground, part of the slowing down happens in soil, which absorbs the slowest photons.
    return emitted * np.exp(-paths), _slowed(kev, collisions, (AIR + SOIL) / 2)


def from_ground(kev: np.ndarray, emitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direct and the scattered flux over ground that emits evenly throughout."""
    return emitted / attenuation(kev, SOIL), _slowed(kev, emitted, SOIL)


def deposited(
    kev: np.ndarray, direct: np.ndarray, scattered: np.ndarray, crystal_cm: float
) -> tuple[np.ndarray, np.ndarray]:
    """The counts in each line's photopeak, and all other counts on the grid."""
    peak, partial = _response(crystal_cm)
    primary = on_grid(kev, direct)
    scattered = scattered + BACKSCATTER * (primary @ _backscatter())
    return direct * np.interp(kev, KEV, peak), scattered * peak + (scattered + primary) @ partial


def _neighbours(kev: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    place = np.clip(kev / STEP_KEV - 1, 0, len(KEV) - 1 - 1e-9)
    below = place.astype(int)
    return below, place - below


def _slowed(kev: np.ndarray, colliding: np.ndarray, material: float) -> np.ndarray:
    """The flux of every order of scattering that follows from first collisions at `kev`."""
    first = on_grid(kev, colliding / attenuation(kev, material)) @ _compton()
    balance = np.diag(attenuation(KEV, material)) - _compton()
    return solve_triangular(balance, first, lower=True, trans="T", check_finite=False)


def _klein_nishina(widest_cosine: float, n_angles: int) -> np.ndarray:
    """cm²/g for scattering from each grid energy (row) to each other, at cosines up to `widest_cosine`."""
    k = KEV[:, None] / ELECTRON_KEV
    # Even steps in the energy that is kept leave no gaps on the grid.
    least, most = 1 / (1 + 2 * k), 1 / (1 + k * (1 - widest_cosine))
    kept = least + (most - least) * (np.arange(n_angles) + 0.5) / n_angles
    cosine = 1 - (1 / kept - 1) / k
    weight = (kept + 1 / kept - 1 + cosine**2) * (most - least) / (k * n_angles)
    weight *= np.pi * _ELECTRON_RADIUS_CM**2 * _ELECTRONS_PER_GRAM
    below, share = _neighbours(KEV[:, None] * kept)
    n = len(KEV)
    flat = (below + n * np.arange(n)[:, None]).ravel()
    table = np.bincount(flat, (weight * (1 - share)).ravel(), n * n)
    return np.tril((table + np.bincount(flat + 1, (weight * share).ravel(), n * n)).reshape(n, n))


@cache
def _compton() -> np.ndarray:
    return _klein_nishina(1.0, len(KEV))


@cache
def _backscatter() -> np.ndarray:
    table = _klein_nishina(-0.2, 48)
    scatters = attenuation(KEV, 0.0) / attenuation(KEV, ALUMINIUM)
    return table * (scatters / table.sum(axis=1))[:, None]


@lru_cache(maxsize=4)
def _response(crystal_cm: float) -> tuple[np.ndarray, np.ndarray]:
    """For a photon at each grid energy: the chance to leave all of it, and to leave each lesser energy."""
    table = np.log(np.array(list(_CRYSTAL_PHOTOELECTRIC.items()), float))
    photoelectric = np.exp(np.interp(np.log(KEV), table[:, 0], table[:, 1]))
    pair = np.interp(KEV, list(_CRYSTAL_PAIR), list(_CRYSTAL_PAIR.values()))
    compton = _compton() * _CRYSTAL_ELECTRON_SHARE
    total = photoelectric + pair + compton.sum(axis=1)
    paths = total * _CRYSTAL_DENSITY * crystal_cm
    escapes = (1 + paths * _WAY_OUT / 2) ** -2

    # lost[i, j]: the chance that a photon which interacts at energy i ends with energy j leaving the crystal.
    lost = compton * escapes
    annihilation = float(np.interp(ELECTRON_KEV, KEV, escapes))
    chances = np.array([2 * annihilation * (1 - annihilation), annihilation**2])
    lost += np.outer(pair, on_grid(ELECTRON_KEV * np.array([1, 2]), chances))
    # Slow photons stop just under the surface, where iodine's X-ray can get out.
    depth = total / np.interp(_IODINE_XRAY_KEV, KEV, total)
    xray = 0.36 * (1 - np.log1p(depth) / depth) * (KEV > _IODINE_EDGE_KEV)
    lost += np.outer(photoelectric * xray, on_grid(np.array([_IODINE_XRAY_KEV]), np.ones(1)))
    lost = solve_triangular(np.diag(total) - compton * (1 - escapes), lost, lower=True, check_finite=False)

    housing = np.exp(-HOUSING_GRAMS_PER_CM2 * (attenuation(KEV, ALUMINIUM) - attenuation(KEV, 0.0)))
    interacts = housing * -np.expm1(-paths)
    rows, columns = np.tril_indices(len(KEV), -1)
    partial = np.zeros_like(lost)
    partial[rows, rows - columns - 1] = lost[rows, columns]
    return interacts * (1 - lost.sum(axis=1)), interacts[:, None] * partial
