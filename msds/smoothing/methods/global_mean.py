"""One spectrum for the whole site: the baseline that a map has to beat."""

from __future__ import annotations

from ...progress import Progress
from ..fields import Field, LowRankField
from ..method import Estimate, Method
from ..settings import Settings
from ..sites import Sites


def _fit(sites: Sites, progress: Progress) -> Field:
    return LowRankField.constant(sites.mean, len(sites))


def _run(sites: Sites, settings: Settings, progress: Progress) -> Estimate:
    return Estimate(_fit(sites, progress), _fit)


METHOD = Method(
    "global", "One global spectrum", "The same spectrum everywhere: all counts added up.", _run, by_nodes=True
)
