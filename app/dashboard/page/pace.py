"""Redrawing no faster than the browser can paint."""

from __future__ import annotations

from collections.abc import Callable

import param

from .page import Page


class Pace:
    """For state that changes several times a second. A slow computer skips frames, and does not fall behind.

    A tab that is out of sight paints nothing, so it is sent nothing until it is back.
    """

    def __init__(self, page: Page) -> None:
        self._page = page
        self._due: dict[Callable[[], object], None] = {}
        self._painting = self._held = False
        page.on_action("painted", lambda _: self._painted())

    def watch(self, state: param.Parameterized, names: str, draw: Callable[[], object]) -> None:
        """As `Page.watch`."""
        is_first = True

        def changed() -> None:
            nonlocal is_first
            if is_first:
                is_first = False
                draw()
            else:
                self._due[draw] = None
                self._page.soon(self._flush)

        self._page.watch(state, names, changed)

    def hold(self, held: bool) -> None:
        """While the views are hidden, their changes wait."""
        self._held = held
        self._page.soon(self._flush)

    def _painted(self) -> None:
        self._painting = False
        self._page.soon(self._flush)

    def _flush(self) -> None:
        if self._painting or self._held or not self._due:
            return
        due, self._due = self._due, {}
        for draw in due:
            self._page.soon(draw)
        if self._page.document is not None:
            self._painting = True
            self._page.bridge.beat += 1
