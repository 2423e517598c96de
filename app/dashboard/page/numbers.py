"""Numbers as people read and type them."""

from __future__ import annotations

import math
from collections.abc import Callable

import panel as pn
import param

from msds.errors import InputError

from .page import Page


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, with no exponent."""
    if not math.isfinite(value):
        return "–"
    return f"{float(f'{value:.{digits}g}'):,.12f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    """A share that was measured is never quite certain."""
    return "over 99%" if share >= 0.995 else "under 1%" if share < 0.005 else f"{share:.0%}"


def counted(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


def number_box(
    page: Page,
    label: str,
    state: param.Parameterized,
    name: str,
    *,
    read: Callable[[], float] | None = None,
    write: Callable[[float], object] | None = None,
    may_be_zero: bool = False,
) -> pn.widgets.TextInput:
    """A box for a positive number, which is the state's parameter `name` unless `read` and `write` say more.

    What is no such number is refused with the cause, and the box goes back to the value in use.
    """
    box = pn.widgets.TextInput(label=label)

    def show() -> None:
        box.value = f"{read() if read else getattr(state, name):.10g}"

    def typed(text: str) -> None:
        page.soon(show)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (0 < value < math.inf or (may_be_zero and value == 0)):
            least = "0 or more" if may_be_zero else "above 0"
            raise InputError(f"{label} must be a number {least}, such as 2.5, and not “{text[:30]}”.")
        if write:
            write(value)
        else:
            setattr(state, name, value)

    page.watch(state, name, show)
    page.on_change(box, typed)
    return box
