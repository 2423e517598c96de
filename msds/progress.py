"""Progress and cancellation for long work."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable

from .errors import Cancelled


class Progress:
    """Hand one to a long call to hear how far it is, and to cancel it from any thread.

    `report` is called with the fraction done and a few words on the current step.
    """

    def __init__(self, report: Callable[[float, str], None] | None = None) -> None:
        self._report = report
        self._cancelled = threading.Event()
        self._start, self._width = 0.0, 1.0

    def cancel(self) -> None:
        """Make the call raise `Cancelled` at its next step."""
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled

    def update(self, fraction: float, step: str) -> None:
        self.check()
        self.report(fraction, step)

    def report(self, fraction: float, step: str) -> None:
        """`update`, for code that must not be interrupted."""
        if self._report is not None:
            self._report(self._start + self._width * min(max(fraction, 0.0), 1.0), step)

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that fills `start` to `end` of this one."""
        part = copy.copy(self)
        part._start = self._start + self._width * start
        part._width = self._width * (end - start)
        return part

    def as_step(self, step: str) -> Progress:
        """Reports every step inside it under these words."""
        named, report = copy.copy(self), self._report
        if report is not None:
            named._report = lambda fraction, _: report(fraction, step)
        return named

    def reporting_to(self, report: Callable[[float, str], None]) -> Progress:
        """Shares the cancellation, and reports from 0 to 1 to `report`."""
        other = Progress(report)
        other._cancelled = self._cancelled
        return other

    def silent(self) -> Progress:
        """Shares the cancellation, and reports nothing."""
        quiet = copy.copy(self)
        quiet._report = None
        return quiet
