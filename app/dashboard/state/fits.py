"""Fitting, and the history of fits."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import param

from msds.background.background import Background
from msds.errors import InputError
from msds.fitting.fit import Fit, fit_survey
from msds.progress import Progress
from msds.smoothing.methods import get_method
from msds.smoothing.settings import Settings
from msds.survey.calibration import Calibration
from msds.survey.survey import Survey

from .workspace import Feature, Workspace

MAX_HISTORY = 20
MAX_HISTORY_CELLS = 1_000_000
KEPT_SOLVES = 3
METHOD_CONTROLS = ("depth", "criterion", "lam", "solver", "bandwidth", "rank", "order", "draws")


@dataclass(eq=False)
class Entry:
    """One fit in the history. `origin` is "fitted", "retuned" (no new solve) or "opened" (from a file)."""

    number: int
    background: Background
    origin: str
    seconds: float | None = None
    score: tuple[float, float] | None = None


def heeded(settings: Settings) -> Settings:
    """`settings` less what its method would ignore, so that a choice made for one method does not trouble the next."""
    method, defaults = get_method(settings.method), Settings()
    ignored = [name for name in METHOD_CONTROLS if name not in method.controls]
    if settings.criterion not in method.criteria[1:]:
        ignored.append("criterion")
    return settings.replace(**{name: getattr(defaults, name) for name in ignored})


class Fits(Feature):
    """`settings` is what the user last asked for, and `current` what is on screen."""

    settings: Settings = param.Parameter(Settings())
    history: tuple[Entry, ...] = param.Parameter(())
    current: Entry | None = param.Parameter(None)
    beside: Entry | None = param.Parameter(None, doc="Shown side by side with the current fit.")
    calibration: Calibration | None = param.Parameter(None, doc="The user's correction.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._numbers = itertools.count(1)
        self._solves: list[Fit] = []

    def tune(self, **changes: Any) -> None:
        """Change some settings, and bring their fit to the screen by the quickest way."""
        if self.workspace.survey is None:
            raise InputError(
                "Tuning needs the survey's logs, and a model does not hold them. Add them under Load."
            )
        self.settings = self.settings.replace(**changes)
        wanted = heeded(self.settings)
        known = [entry for entry in self.history if heeded(entry.background.settings) == wanted]
        known = [entry for entry in known if entry.background.logs == self.workspace.survey.logs]
        if known:
            self.workspace.jobs.cancel("fit")
            self.settings = self.settings.replace(**changes)
            self._put_on_screen(known[-1])
        else:
            self.fit()

    def fit(self) -> None:
        survey, wanted, solves = self.workspace.survey, heeded(self.settings), self._solves[::-1]
        if survey is None:
            return
        self.workspace.jobs.cancel("fit-score")

        def retune(_: Progress) -> tuple[Fit | None, float]:
            return _timed(lambda: next(filter(None, (fit.retuned(wanted) for fit in solves)), None))

        def retuned(result: tuple[Fit | None, float]) -> None:
            if result[0] is None:
                self._solve(survey, wanted)
            else:
                self.add(result[0].background, "retuned", result[1])

        self.workspace.jobs.submit("fit", "Fitting", retune, retuned, lane="quick", abandoned=self._give_up)

    def add(self, background: Background, origin: str, seconds: float | None = None) -> Entry:
        """Put a background in the history and on screen."""
        if self.calibration is not None:
            background = background.with_calibration(self.calibration)
        entry = Entry(next(self._numbers), background, origin, seconds)
        room = max(2, min(MAX_HISTORY, MAX_HISTORY_CELLS // len(background.grid)))
        self.history = (*self.history, entry)[-room:]
        if origin == "opened":
            self.settings = background.settings
        self.settings = self.settings.replace(cell_size=background.grid.cell_size)
        self._put_on_screen(entry)
        return entry

    def show(self, entry: Entry) -> None:
        """Go back to an earlier fit."""
        self.workspace.jobs.cancel("fit")
        self.settings = entry.background.settings
        self._put_on_screen(entry)

    def calibrate(self, calibration: Calibration) -> None:
        corrected = [entry.background.with_calibration(calibration) for entry in self.history]
        for entry, background in zip(self.history, corrected, strict=True):
            entry.background = background
        self.calibration = calibration
        if self.current is not None:
            self.workspace.background = self.current.background

    def forget(self, settings: Settings | None = None) -> None:
        """Drop the fits, which belong to other records. With `settings`, it is another site as well."""
        for key in ("fit", "fit-score"):
            self.workspace.jobs.cancel(key)
        self._solves = []
        self.param.update(history=(), current=None, beside=None)
        self.workspace.background = None
        if settings is not None:
            self._numbers = itertools.count(1)
            self.param.update(settings=settings, calibration=None)

    def _solve(self, survey: Survey, wanted: Settings) -> None:
        def solved(result: tuple[Fit, float]) -> None:
            self._solves = [*self._solves, result[0]][-KEPT_SOLVES:]
            self.add(result[0].background, "fitted", result[1])

        self.workspace.jobs.submit(
            "fit",
            "Fitting",
            lambda progress: _timed(lambda: fit_survey(survey, wanted.replace(tunable=True), progress)),
            solved,
            abandoned=self._give_up,
        )

    def _give_up(self) -> None:
        """The controls go back to describing what is on screen."""
        if self.current is not None:
            self.settings = self.current.background.settings

    def _put_on_screen(self, entry: Entry) -> None:
        if self.beside is entry:
            self.beside = self.current if self.current is not entry else None
        self.current = entry
        self.workspace.background = entry.background


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start
