"""A cell's spectrum against the global one, with the difference below."""

from __future__ import annotations

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import DataRange1d, Range1d, Span

from msds.background.background import Background

from .page import plots
from .page.html import action, duration, hint, html, join, place_words, swatch
from .page.page import Page
from .page.widgets import Text, row, segments, stack
from .state.fits import Fits
from .state.selection import Selection

LINE_POINTS, RAW_BARS = 1024, 128
LOG_DECADES = 6


class SpectrumView(pn.viewable.Viewer):
    def __init__(self, page: Page) -> None:
        super().__init__()
        self._workspace, self._fits = page.workspace, page.workspace.feature(Fits)
        self._selection = selection = page.workspace.feature(Selection)
        self.lines = {name: plots.source("x", "y", "log", "gap") for name in ("global", "first", "second")}
        self.raw = plots.source("left", "right", "y", "log", "floor")
        self._energies = Range1d(0, 1)
        self._axis: object = None
        self._linear, self._log, self._gap = self._spectra(False), self._spectra(True), self._difference()
        self.title, self.key, self.about = Text(), Text(), Text()
        scale = page.bind(segments({"Linear": False, "Log": True}), selection, "log_scale")
        scale.param.update(width=128)
        self._panes = [plots.pane(plot) for plot in (self._linear, self._log, self._gap)]
        self._layout = stack(row(self.title, scale), self.key, stack(*self._panes, gap=0), self.about, gap=6)
        page.on_action("compare-cell", lambda _: setattr(selection, "choosing_second", True))
        page.on_action("one-cell", lambda _: selection.keep_one())
        page.watch(selection, "log_scale", self._switch_scale)
        page.watch(page.workspace, "background picked compared", self._draw)
        page.watch(self._fits, "beside", self._draw)
        page.watch(selection, "choosing_second", self._draw)

    def __panel__(self) -> pn.Column:
        return self._layout

    def _spectra(self, log: bool) -> Any:
        y = "log" if log else "y"
        scale = (
            {"y_axis_type": "log", "y_range": Range1d(1, 10)} if log else {"y_range": DataRange1d(start=0)}
        )
        plot = plots.plot(
            "", "", 215, x_range=self._energies, min_border_left=62, name=f"spectrum-{y}", **scale
        )
        plot.xaxis.major_label_text_font_size = "0px"
        plot.quad(
            "left", "right", y, "floor" if log else 0, source=self.raw, color=plots.BLUE, alpha=0.2, width=0
        )
        plot.line("x", y, source=self.lines["global"], color=plots.GREY, width=2)
        plot.line("x", y, source=self.lines["second"], color=plots.ORANGE, width=1.8)
        plot.line("x", y, source=self.lines["first"], color=plots.BLUE, width=1.8)
        return plot

    def _difference(self) -> Any:
        plot = plots.plot(
            "", "Minus global", 135, x_range=self._energies, min_border_left=62, name="difference"
        )
        plot.yaxis.ticker.desired_num_ticks = 3
        plot.add_layout(Span(location=0, dimension="width", line_color=plots.GREY, line_width=2))
        for name, colour in (("second", plots.ORANGE), ("first", plots.BLUE)):
            plot.varea("x", 0, "gap", source=self.lines[name], color=colour, alpha=0.2)
            plot.line("x", "gap", source=self.lines[name], color=colour, width=1.5)
        return plot

    def _switch_scale(self) -> None:
        self._panes[0].visible, self._panes[1].visible = (
            not self._selection.log_scale,
            self._selection.log_scale,
        )

    def _draw(self) -> None:
        workspace, background = self._workspace, self._workspace.background
        if background is None:
            return
        cell, other = workspace.cell_at(workspace.picked), workspace.cell_at(workspace.compared)
        spectra, names = {"global": background.global_spectrum}, {"global": "Global"}
        if cell is not None:
            spectra["first"], names["first"] = background.spectra([cell])[0], "Smoothed"
        beside, current = self._fits.beside, self._fits.current
        if cell is not None and beside is not None and current is not None and workspace.picked is not None:
            spectra["second"] = beside.background.spectrum_at(*workspace.picked)[0]
            names |= {"first": f"Fit {current.number}", "second": f"Fit {beside.number}"}
        elif other is not None:
            spectra["second"], names["second"] = background.spectra([other])[0], "Second cell"
        counts = None if cell is None or not background.totals[cell] else background.raw_counts([cell])[0]
        self._plot(background, spectra, counts)
        self._describe(background, cell, other, names, counts is not None)

    def _plot(
        self, background: Background, spectra: dict[str, np.ndarray], counts: np.ndarray | None
    ) -> None:
        edges, label = plots.energy_axis(background)
        shown = _channels_in_use(background)
        if self._axis != (axis := (label, float(edges[0]), float(edges[shown]))):
            self._axis = axis
            self._energies.update(start=axis[1], end=axis[2], reset_start=axis[1], reset_end=axis[2])
            self._gap.xaxis.axis_label = label
            for plot in (self._linear, self._log):
                plot.yaxis.axis_label = "% of counts per " + ("channel" if label == "Channel" else "keV")
        bounds, overall = _density(spectra["global"], edges, shown, LINE_POINTS)
        ceiling = float(2 * overall.max())
        floor = max(ceiling * 10**-LOG_DECADES, float(np.quantile(overall, 0.1)) / 4)
        if self._log.y_range.reset_end != ceiling:
            self._log.y_range.update(start=floor, end=ceiling, reset_start=floor, reset_end=ceiling)
        for name, source in self.lines.items():
            if name in spectra:
                y = _density(spectra[name], edges, shown, LINE_POINTS)[1]
                middles = (bounds[:-1] + bounds[1:]) / 2
                source.data = {"x": middles, "y": y, "log": np.maximum(y, floor), "gap": y - overall}
            else:
                plots.empty(source)
        if counts is None:
            plots.empty(self.raw)
        else:
            bounds, y = _density(
                counts / counts.sum(), edges, shown, RAW_BARS * (2 if counts.sum() > 2e4 else 1)
            )
            heights = {"y": y, "log": np.maximum(y, floor), "floor": np.full(len(y), floor)}
            self.raw.data = {"left": bounds[:-1], "right": bounds[1:], **heights}

    def _describe(
        self, background: Background, cell: int | None, other: int | None, names: dict[str, str], raw: bool
    ) -> None:
        colours = {"first": plots.BLUE, "second": plots.ORANGE, "global": plots.GREY}
        keys = [html('<span><i class="stroke" style="background:{}"></i>{}</span>', colours[name], names[name])
                for name in colours if name in names]  # fmt: skip
        measured = html("<span>{}Raw</span>", swatch(plots.BLUE + "40")) if raw else ""
        self.key.show(html('<div class="keys">{}</div>', join(measured, *keys)))
        self.title.show(html("<h2>{}</h2>", "The whole site" if cell is None else "This cell’s spectrum"))
        if cell is None:
            self.about.show(
                html('<div class="about">{}</div>', hint("Click a cell on the map to see its own spectrum."))
            )
            return
        if self._selection.choosing_second:
            more = html("<b>Now click a second cell.</b> {}", action("Cancel", "one-cell"))
        elif other is None:
            more = action("Compare with another cell", "compare-cell")
        else:
            more = join(_cell_words(background, other, plots.ORANGE), " ", action("Remove", "one-cell"))
        words = _cell_words(background, cell, plots.BLUE)
        self.about.show(html('<div class="about"><p>{}</p><p>{}</p></div>', words, more))


def _cell_words(background: Background, cell: int, colour: str) -> str:
    lat, lon = (values[cell] for values in background.grid.centres)
    measured = f"{background.totals[cell]:,} counts in {duration(background.seconds[cell])}"
    words = measured if background.records[cell] else "No records of its own"
    return html("{}{} <small>{}</small>", swatch(colour), words, place_words(lat, lon))


def _channels_in_use(background: Background) -> int:
    """Up to where the fit or the counts end. An overflow channel at the very end would flatten the rest."""
    counted = np.flatnonzero(background.overall[:-1])
    return max(
        1, min(background.window.stop, int(counted[-1]) + 1 if len(counted) else background.n_channels)
    )


def _density(shares: np.ndarray, edges: np.ndarray, shown: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Channels taken together, so that about `points` groups cover the first `shown`: their edges and heights."""
    starts = np.arange(0, shown, -(-shown // points))
    bounds = edges[np.append(starts, shown)]
    return bounds, 100 * np.add.reduceat(shares[:shown], starts) / np.diff(bounds)
