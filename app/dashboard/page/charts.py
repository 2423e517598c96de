"""Charts that are drawn afresh for each result, with HoloViews."""

from __future__ import annotations

from typing import Any

import panel as pn

from . import plots


def holoviews() -> Any:
    """Imported on first use, to keep the dashboard's start short."""
    import holoviews.plotting.bokeh

    return holoviews


class Chart:
    """A place for one chart, which keeps its height while the chart is replaced."""

    def __init__(self) -> None:
        self.pane = pn.pane.Bokeh(margin=0, sizing_mode="stretch_width", visible=False)

    def show(self, chart: Any, height: int = 200, **options: Any) -> None:
        self.pane.visible = chart is not None
        if chart is not None:
            usual = {
                "toolbar": None,
                "show_legend": False,
                "show_grid": True,
                "responsive": True,
                "title": "",
            }
            drawn = holoviews().render(chart.opts(backend="bokeh", height=height, **usual | options), "bokeh")
            # The wheel scrolls the side panel, and does not zoom a chart that happens to pass under it.
            drawn.update(tools=[], output_backend="canvas")
            self.pane.param.update(object=plots.styled(drawn), height=height)
