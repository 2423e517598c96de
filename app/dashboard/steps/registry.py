"""The steps, in the order of the work."""

from __future__ import annotations

from .explore import MapStep
from .load.step import LoadStep
from .step import Step
from .tune.step import TuneStep

STEPS: tuple[type[Step], ...] = (
    LoadStep,
    MapStep,
    TuneStep,
)
