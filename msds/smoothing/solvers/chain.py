"""The weighted fused lasso on a chain, in linear time.

Johnson, "A dynamic programming algorithm for the fused lasso and L0-segmentation" (2013).
"""

from __future__ import annotations

import numba
import numpy as np

_ONE = np.uint64(1)


@numba.njit(cache=True, nogil=True)
def chain_workspace(length: int) -> np.ndarray:
    return np.empty((5, 2 * length + 2))


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def solve_chain(target: np.ndarray, weight: np.ndarray, lam: float, z: np.ndarray, work: np.ndarray) -> None:
    """Fill `z` with the minimum of Σ weight/2 (z - target)² + λ Σ |z[i + 1] - z[i]|. Weights are positive.

    The least cost of the chain so far, as a function of its last value, has a rising, piecewise linear
    derivative. Each step clips that to ±λ, which drops knots from both ends and adds one to each.
    """
    knot, slope_gain, offset_gain, floor, ceiling = work[0], work[1], work[2], work[3], work[4]
    last = np.uint64(len(target) - 1)
    # Knots left to right - 1 are in use. Unsigned, since numba tests a signed index for wrapping round.
    left = right = last + _ONE
    clipped = 0.0
    for index in range(last):
        slope = weight[index]
        pull = slope * target[index]
        low_slope, low_offset = slope, -pull - clipped
        while left < right and low_slope * knot[left] + low_offset < -lam:
            low_slope += slope_gain[left]
            low_offset += offset_gain[left]
            left += _ONE
        high_slope, high_offset = slope, -pull + clipped
        while left < right and high_slope * knot[right - _ONE] + high_offset > lam:
            right -= _ONE
            high_slope -= slope_gain[right]
            high_offset -= offset_gain[right]
        left -= _ONE
        knot[left] = floor[index] = (-lam - low_offset) / low_slope
        slope_gain[left], offset_gain[left] = low_slope, low_offset + lam
        knot[right] = ceiling[index] = (lam - high_offset) / high_slope
        slope_gain[right], offset_gain[right] = -high_slope, lam - high_offset
        right += _ONE
        clipped = lam
    slope, offset = weight[last], -weight[last] * target[last] - clipped
    while left < right and slope * knot[left] + offset < 0:
        slope += slope_gain[left]
        offset += offset_gain[left]
        left += _ONE
    z[last] = value = -offset / slope
    while last > 0:
        last -= _ONE
        z[last] = value = min(max(value, floor[last]), ceiling[last])
