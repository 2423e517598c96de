"""The interface that every detector has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..expected import Batch
from ..null import Null


class Detector(ABC):
    """Scores spectra against what is expected of them. Higher is stranger; thresholds are set elsewhere.

    `weight` is its claim on the false alarms of a set of detectors. `cautious` is a score that chance seldom
    gives, for a survey too short to set thresholds from. A detector that is not `windowed` scores single records.
    One that is `sequential` searches for the moment when the source appeared, even in an experiment.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    weight: ClassVar[float] = 1.0
    cautious: ClassVar[float] = 2.5
    windowed: ClassVar[bool] = False
    sequential: ClassVar[bool] = False
    needs_calibration: ClassVar[bool] = False

    def __init__(self, null: Null) -> None:
        """Learn what is needed from out-of-sample records."""
        self.atlas = null.atlas

    @abstractmethod
    def scores(self, batch: Batch, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Ends × windows: the score of rows `first[i, j]` to `last[i]` taken together.

        A detector that is not windowed scores row `last[i]` alone, and gives one column.
        """
