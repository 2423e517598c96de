"""Everything that a user can choose about a fit."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..files import StrPath

CRITERIA = ("bic", "aic", "aicc", "cv")
SOLVERS = ("cuts", "admm")


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the survey or the method. A method's `controls` say which of these it heeds."""

    method: str = "auto"
    cell_size: float | None = None
    depth: int | None = None
    criterion: str | None = None
    lam: float | None = None
    channels: tuple[int, int] | None = None
    fold_top: bool = False
    keep_sources: bool = False
    solver: str = "cuts"
    bandwidth: float | None = None
    rank: int | None = None
    order: int = 0
    draws: int | None = None
    seed: int = 0
    # These change how the work is done, never its result, and are not stored.
    jobs: int | None = field(default=None, compare=False)
    tunable: bool = field(default=False, compare=False)
    checkpoint: StrPath | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, low in (("depth", 0), ("rank", 0), ("order", 0), ("draws", 10), ("seed", 0), ("jobs", 1)):
            self._settle(name, int, low, "a whole number")
        for name, least in (("cell_size", 0.1), ("lam", 0), ("bandwidth", 0.01)):
            self._settle(name, float, least, "a number")
        for name, choices in (("criterion", CRITERIA), ("solver", SOLVERS)):
            value = getattr(self, name)
            if value is not None:
                if str(value).lower() not in choices:
                    raise InputError(f"there is no {name} {value!r}. Choose from {', '.join(choices)}.")
                object.__setattr__(self, name, value.lower())
        if self.order > 2:
            raise InputError(f"the order of trend filtering is 0, 1 or 2, not {self.order}")
        if self.channels is not None:
            if len(self.channels) != 2 or not 0 <= self.channels[0] < self.channels[1]:
                raise InputError(
                    "a channel range is a first channel, from 0, and a higher one to stop before"
                )
            object.__setattr__(self, "channels", (int(self.channels[0]), int(self.channels[1])))

    def _settle(self, name: str, kind: type, least: float, wanted: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        number = isinstance(value, numbers.Real) and math.isfinite(value)
        if not number or value < least or (kind is int and value != int(value)):
            raise InputError(f"{name.replace('_', ' ')} must be {wanted}, {least} or more, not {value!r}")
        object.__setattr__(self, name, kind(value))

    def replace(self, **changes: Any) -> Settings:
        return dataclasses.replace(self, **changes)

    def stored(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.compare}
