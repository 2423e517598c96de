"""The smoothing methods. Each is a module with a `METHOD`, and a line in `_MODULES`."""

from __future__ import annotations

from importlib import import_module

from ...errors import InputError
from ..method import Method
from ..settings import Settings

_MODULES = (
    "auto",
    "gfl",
    "pooled",
    "trend_filter",
    "car",
    "global_mean",
    "histogram",
    "nasvd",
    "kernel",
    "haar_fisz",
)
_METHOD_CONTROLS = ("depth", "criterion", "lam", "solver", "bandwidth", "rank", "order", "draws")


def all_methods() -> dict[str, Method]:
    methods = (import_module(f"{__name__}.{module}").METHOD for module in _MODULES)
    return {method.name: method for method in methods}


def get_method(name: str) -> Method:
    methods = all_methods()
    if name not in methods:
        raise InputError(f"there is no method {name!r}. Choose from {', '.join(methods)}.")
    return methods[name]


def unheeded(settings: Settings) -> tuple[str, ...]:
    """A warning for each setting that was given, but means nothing to the chosen method."""
    method, defaults = get_method(settings.method), Settings()
    ignored = [name for name in _METHOD_CONTROLS if name not in method.controls]
    if "criterion" not in ignored and settings.criterion not in method.criteria:
        ignored.append("criterion")
    return tuple(
        f"The setting {name} = {getattr(settings, name)} does not apply to the method {method.name}."
        for name in ignored
        if getattr(settings, name) != getattr(defaults, name)
    )
