"""Which channels a detector really counts in."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

# A run of empty channels is dead when its neighbours lead one to expect this many counts in it.
_SURELY_EXPECTED = 12.0
_SHORTEST_SPECTRUM = 16


def live_channels(total_counts: ArrayLike) -> np.ndarray:
    """True for the channels to use in detection, given the summed spectrum of a survey.

    False under the detector's threshold and on its ragged edge, in an overflow channel, and in a top range
    that the electronics cut off. High channels that are empty by chance stay live.
    """
    counts = np.asarray(total_counts, float)
    live = np.ones(len(counts), bool)
    if len(counts) < _SHORTEST_SPECTRUM or not counts.any():
        return live
    end = _end_of_range(counts)
    live[end:] = False
    live[: _threshold(counts[:end])] = False
    return live


def _end_of_range(counts: np.ndarray) -> int:
    """One past the last live channel."""
    end = len(counts)
    # An overflow channel, and under it a dead range, and under that perhaps a second pile of clipped pulses.
    for _ in range(3):
        filled = np.flatnonzero(counts[:end])
        if len(filled) < _SHORTEST_SPECTRUM // 2:
            break
        last = int(filled[-1])
        reach = max(4, last // 50)
        if pile := _pile_width(counts[: last + 1], reach):
            end = last + 1 - pile
            continue
        level = counts[max(last - reach, 0) : last].mean()
        # A spectrum that fades out has thin counts before its last one; one that is cut off does not.
        if level >= 1 and level * min(end - last - 1, reach) >= _SURELY_EXPECTED:
            end = last + 1
        break
    return end


def _pile_width(counts: np.ndarray, reach: int) -> int:
    """How many of the last channels hold the pulses that were too large to measure."""
    for width in (3, 2, 1):
        level = counts[-width - reach : -width].mean()
        if counts[-width:].min() > 3 * level + 5 * np.sqrt(level) + 4:
            return width
    return 0


def _threshold(counts: np.ndarray) -> int:
    """The first channel above the threshold's edge."""
    n = len(counts)
    width = max(1, n // 256)
    smooth = np.convolve(counts, np.ones(width) / width, "same")
    # Against the channels just above, and by their median, so that no peak can pass for the threshold.
    ahead = max(3, n // 25)
    above = median_filter(smooth, ahead, origin=-(ahead // 2), mode="nearest")
    risen = (smooth > 0) & (smooth >= 0.1 * above)
    # Some instruments keep the live time or noise in their first channels, under a dead gap.
    lasting = np.convolve(risen, np.ones(3 * width), "valid") == 3 * width
    if not lasting.any():
        return 0
    first = int(np.argmax(lasting))
    while first < n - 1 and counts[first] == 0:
        first += 1
    # The threshold falls somewhere inside the first channel that counts, and moves with temperature.
    return first + width if first else 0
