"""One look for the studies' figures. They never touch pyplot, so they need no screen and share no state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do the same in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = "osD^vP*X"


def panels(
    rows: int, cols: int, title: str, size: tuple[float, float] = (3.6, 2.9)
) -> tuple[Figure, np.ndarray]:
    """A figure and its rows × cols axes, each `size` inches."""
    figure = Figure((cols * size[0], rows * size[1] + 0.6), layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    axes = figure.subplots(rows, cols, squeeze=False)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    """Keywords for `plot`, for the `index`-th method of a study."""
    return {"color": _COLOURS[index % 8], "marker": _MARKERS[index % 8], "markersize": 4, "linewidth": 1.4}


def log_axes(panel: Axes, x_ticks: Sequence[float] | None = None, y: bool = True) -> None:
    """Logarithmic axes with plain numbers. Call it after plotting."""
    plain = FuncFormatter(lambda value, _: f"{value:,g}")
    if x_ticks is not None:
        panel.set_xscale("log")
        panel.set_xticks(x_ticks)
        panel.xaxis.set_major_formatter(plain)
        panel.xaxis.set_minor_locator(NullLocator())
    if y:
        panel.set_yscale("log")
        low, high = panel.get_ylim()
        steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
        panel.yaxis.set_major_locator(LogLocator(subs=steps))
        panel.yaxis.set_major_formatter(plain)
        panel.yaxis.set_minor_formatter(NullFormatter())
    panel.grid(alpha=0.25)


def shared_legend(figure: Figure, panel: Axes) -> None:
    """The legend of one panel, under them all."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4), frameon=False)


def draw_map(panel: Axes, values: np.ndarray, title: str, **style: Any) -> Any:
    """A rows × columns array with its first row at the bottom. Returns the image, for a colour bar."""
    panel.set(title=title, xticks=[], yticks=[])
    panel.spines[:].set_visible(False)
    style.setdefault("origin", "lower")
    return panel.imshow(values, interpolation="nearest", **style)


def mark_simulated(figure: Figure) -> None:
    figure.text(1, 1, "Simulated data", ha="right", va="bottom", color="#b00020", fontweight="bold")
