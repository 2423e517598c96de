"""The demo campus: simulated and fitted once, then kept in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from platformdirs import user_cache_path

import msds
from msds.background.background import Background, load
from msds.errors import InputError
from msds.fitting.fit import fit_survey
from msds.progress import Progress
from msds.simulation import campus as simulation
from msds.smoothing.settings import Settings

from .fits import Fits
from .workspace import Workspace

SETTINGS = Settings(cell_size=simulation.CELL_SIZE, channels=(0, simulation.USED_CHANNELS), fold_top=True)


def cache_folder() -> Path:
    return Path(os.environ.get("MSDS_CACHE") or user_cache_path("msds"))


class Demo:
    """One for a server. Every workspace shares its arrays, which nothing changes."""

    def __init__(self, drives: int = 41, settings: Settings = SETTINGS) -> None:
        self._drives, self._settings = drives, settings
        self._campus: simulation.Campus | None = None
        self._background: Background | None = None
        self._simulating, self._fitting = threading.Lock(), threading.Lock()

    @property
    def model_path(self) -> Path:
        recipe = hashlib.sha256(repr((self._drives, self._settings.stored())).encode()).hexdigest()[:8]
        return cache_folder() / f"demo-{msds.__version__}-{recipe}.msds"

    def campus(self, progress: Progress) -> simulation.Campus:
        with _holding(self._simulating, progress):
            if self._campus is None:
                self._campus = simulation.simulate_campus(0, self._drives, progress=progress)
            return self._campus

    def background(self, progress: Progress) -> Background:
        with _holding(self._fitting, progress):
            if self._background is None:
                try:
                    self._background = load(self.model_path)
                except InputError:
                    self._background = self._fit(progress)
            return self._background

    def open_in(self, workspace: Workspace) -> None:
        """The map first and the records after it: from the cache, the model is the quicker of the two."""
        fits = workspace.feature(Fits)
        fits.forget(self._settings)
        workspace.param.update(
            survey=None, is_demo=True, site_plan=simulation.site_plan(), picked=None, compared=None
        )

        def fitted(background: Background) -> None:
            fits.add(background, "opened")
            workspace.jobs.submit("demo", "Simulating the drives", self.campus, simulated, lane="idle")

        def simulated(campus: simulation.Campus) -> None:
            workspace.survey = campus.survey
            workspace.jobs.submit("demo", "Keeping the demo", self._keep, lambda _: None, lane="idle")

        if self._background is not None and self._campus is not None:
            workspace.survey = self._campus.survey
            fits.add(self._background, "opened")
        elif self.model_path.exists():
            workspace.jobs.submit("demo", "Opening the demo campus", self.background, fitted, lane="quick")
        else:
            workspace.jobs.submit("demo", "Preparing the demo campus, this once", self.background, fitted)

    def _fit(self, progress: Progress) -> Background:
        survey = self.campus(progress.part(0, 0.1)).survey
        with contextlib.suppress(OSError):
            self.model_path.unlink()
        return fit_survey(survey, self._settings, progress.part(0.1, 1)).background

    def _keep(self, progress: Progress) -> None:
        # With a read-only home folder the demo still works, and is fitted at each start.
        with contextlib.suppress(OSError, InputError):
            if not self.model_path.exists():
                self.model_path.parent.mkdir(parents=True, exist_ok=True)
                self.background(progress).save(self.model_path, progress)


@contextlib.contextmanager
def _holding(lock: threading.Lock, progress: Progress) -> Iterator[None]:
    while not lock.acquire(timeout=0.2):
        progress.update(0, "Waiting for another tab, which is preparing it")
    try:
        yield
    finally:
        lock.release()
