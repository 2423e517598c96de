"""Tune: change how the background is smoothed, and see what that does."""

from __future__ import annotations

from ..map.view import MapView
from ..page.html import heading
from ..page.page import Page
from ..page.widgets import stack
from .settings import SettingsView
from .step import Step


class TuneStep(Step):
    key, title = "tune", "Tune"

    def __init__(self, page: Page, map_view: MapView) -> None:
        super().__init__(page, map_view)
        self.controls = stack(heading("Tune"), SettingsView(page))
