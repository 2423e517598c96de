"""The flag in the page's header, so that an alarm or a silent detector is noticed whichever step is open."""

from __future__ import annotations

from ...page.numbers import counted
from ...page.page import Page
from ...state.watch.alarms import Alarms
from ...state.watch.live import Live
from .status import status


class Flag:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._alarms, self._live = page.workspace.feature(Alarms), page.workspace.feature(Live)
        page.on_action("flag", lambda _: self._open())
        page.watch(self._alarms, "alarms", self._draw)
        page.watch(self._live, "phase trace silence sound", self._draw)

    def _open(self) -> None:
        self._page.workspace.step = "watch"
        if unseen := self._alarms.unseen:
            self._alarms.select(unseen[-1].id)

    def _draw(self) -> None:
        live, unseen, now = self._live, len(self._alarms.unseen), status(self._live)
        if unseen:
            kind, text = "alarm", counted(unseen, "new alarm")
        elif live.phase == "failed" or (live.is_on and now.kind == "warning"):
            kind, text = "warning", "Watch stopped" if live.phase == "failed" else now.title
        else:
            kind, text = "quiet", {"running": "Watching", "paused": "Paused"}.get(live.phase, "")
        self._page.bridge.flag = {"kind": kind, "text": text, "alarms": unseen, "sound": live.sound}
