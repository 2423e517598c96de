"""Panel components in the dashboard's one style."""

from __future__ import annotations

from typing import Any

import panel as pn
from markupsafe import escape

from .html import hint, html


class Text:
    """A pane of HTML. `show` escapes a plain `str`, and hides the pane when there is nothing in it."""

    def __init__(self, content: str = "", **layout: Any) -> None:
        self.pane = pn.pane.HTML(
            **{"margin": 0, "sizing_mode": "stretch_width", "disable_math": True} | layout
        )
        self.show(content)

    def show(self, content: str) -> None:
        markup = str(escape(content))
        if markup != self.pane.object or self.pane.visible != bool(content):
            self.pane.param.update(object=markup, visible=bool(content))

    def __panel__(self) -> pn.pane.HTML:
        return self.pane


def stack(*parts: Any, gap: int = 14, **layout: Any) -> pn.Column:
    """Parts from top to bottom. A string becomes `Text`."""
    layout = {"margin": 0, "sizing_mode": "stretch_width", "styles": {"gap": f"{gap}px"}} | layout
    return pn.Column(*map(_fitted, parts), **layout)


def row(*parts: Any, gap: int = 8, **layout: Any) -> pn.Row:
    layout = {"margin": 0, "sizing_mode": "stretch_width", "styles": {"gap": f"{gap}px"}} | layout
    return pn.Row(*map(_fitted, parts), **layout)


def field(widget: Any, help: str | Text) -> pn.Column:
    """A control with its line of help. Give a `Text` for help that changes."""
    return stack(widget, help if isinstance(help, Text) else hint(help), gap=4)


def segments(options: dict[str, Any], label: str = "") -> pn.widgets.RadioButtonGroup:
    """A few choices side by side."""
    return pn.widgets.RadioButtonGroup(label=label, options=options, css_classes=["segments"])


def fold(title: str, *parts: Any) -> pn.Column:
    """Controls that most users do not need, behind one click."""
    toggle = pn.widgets.Toggle(label=title, css_classes=["fold"])
    body = stack(*parts, visible=False)
    toggle.link(body, value="visible")
    return stack(toggle, body, gap=10)


def caption(text: str) -> str:
    """A label for a control that draws none of its own."""
    return html('<p class="caption">{}</p>', text)


def _fitted(part: Any) -> Any:
    if isinstance(part, str):
        part = Text(part)
    if isinstance(part, Text):
        return part.pane
    if isinstance(part, pn.widgets.Widget):
        fixed = part.sizing_mode is not None or part.width not in (None, 300)
        part.param.update(margin=0, **({} if fixed else {"width": None, "sizing_mode": "stretch_width"}))
    return part
