"""Telling the user when numba is compiling, which on a first run would look like a hang."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from numba.core import event

from .progress import Progress

COMPILING = "Compiling the fast code (first run only, up to a minute)"


class _Listener(event.Listener):
    """Stands between a Progress and its `report`. Code that comes from the cache raises no event."""

    def __init__(self, report: Callable[[float, str], None]) -> None:
        self._report = report
        self._reached = (0.0, "")
        self._depth = 0

    def report(self, fraction: float, step: str) -> None:
        self._reached = (fraction, step)
        self._report(fraction, COMPILING if self._depth else step)

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        self.report(*self._reached)

    def on_end(self, _: event.Event) -> None:
        self._depth = max(self._depth - 1, 0)
        if self._reached[1]:
            self.report(*self._reached)


@contextlib.contextmanager
def telling_of_compilation(progress: Progress) -> Iterator[Progress]:
    """A Progress that reports to this one, and names compilation as its step while any is going on."""
    listener = _Listener(progress.report)
    with event.install_listener("numba:compile", listener):
        yield progress.reporting_to(listener.report)
