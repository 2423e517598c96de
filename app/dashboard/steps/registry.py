"""The steps, in the order of the work."""

from __future__ import annotations

from .explore import MapStep
from .load.step import LoadStep
from .report import ReportStep
from .screen import ScreenStep
from .step import Step
from .test.step import TestStep
from .tune.step import TuneStep
from .watch.step import WatchStep

STEPS: tuple[type[Step], ...] = (
    LoadStep,
    MapStep,
    ScreenStep,
    TuneStep,
    TestStep,
    WatchStep,
    ReportStep,
)
