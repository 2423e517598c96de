"""The steps, in the order of the work."""

from __future__ import annotations

from .explore import MapStep
from .load import LoadStep
from .step import Step
from .tune import TuneStep

STEPS: tuple[type[Step], ...] = (
    LoadStep,
    MapStep,
    TuneStep,
)
