"""Plotly's widget, made fit to be kept inside another and changed often."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from html import escape
from typing import Any

import ipywidgets as widgets
import plotly.graph_objects as go
from traitlets import Unicode

from falllab import plots

LAYOUT = {
    "template": "none",
    "height": 340,
    "font": {"size": 12, "color": plots.INK},
    "hoverlabel": {"bgcolor": "rgba(255,255,255,0.85)", "font": {"color": plots.INK}},
    "showlegend": False,
}

# A widget whose script takes over 2 s to load never hears from the kernel again, and on a busy
# computer plotly's megabytes do. So this loads them afterwards, and once for all figures.
_LOADER = """
export default () => {
  let widget;
  return {
    async render({ model, el }) {
      const script = () => new Blob([model.get("_script")], { type: "text/javascript" });
      const plotly = await (globalThis.falllabPlotly ??= import(URL.createObjectURL(script())));
      // The kernel has no use for these reports, and a zoom would queue behind them.
      const quiet = ["_sendTraceDeltas", "_sendLayoutDelta", "handle_plotly_hover",
                     "handle_plotly_unhover", "handle_plotly_selected", "handle_plotly_deselect"];
      for (const name of quiet) plotly.FigureView.prototype[name] = () => {};
      if (!widget) (widget = plotly.default()).initialize({ model });
      const remove = widget.render({ model, el });
      // Otherwise each drawing after a drag repeats the hover at which it began.
      const forgetHover = () => { if (el._fullLayout) el._fullLayout._hoversubplot = null };
      window.addEventListener("mouseup", forgetHover, true);
      // Plotly measures its room only when the window is resized, not when a tab or sidebar opens.
      const ruler = new ResizeObserver(() => window.dispatchEvent(new Event("resize")));
      ruler.observe(el);
      return () => {
        window.removeEventListener("mouseup", forgetHover, true);
        ruler.disconnect();
        remove();
      };
    },
  };
};
"""


class Figure(go.FigureWidget):
    """dragged: told of what the reader changed in the layout, in plotly's words."""

    _esm = _LOADER
    _script = Unicode(str(go.FigureWidget._esm)).tag(sync=True)

    def __init__(
        self, dragged: Callable[[dict[str, Any]], None] | None = None, **parts: Any
    ) -> None:
        super().__init__(**parts)
        self._dragged = dragged
        self._config = {
            "displayModeBar": False,
            "doubleClick": "autosize",
            "responsive": True,
            "showTips": False,
            "showAxisDragHandles": False,
        }

    def plotly_relayout(self, relayout_data: dict[str, Any], **named: Any) -> None:
        # A new range is not passed round by itself, since it goes with the answer.
        if not (self._dragged and all(".range[" in key for key in relayout_data)):
            super().plotly_relayout(relayout_data, **named)
        if self._dragged:
            self._dragged(relayout_data)

    def _send_update_msg(self, *arguments: Any, **named: Any) -> None:
        super()._send_update_msg(*arguments, **named)
        # Plotly refreshes the copy that a new view starts from only when it is displayed by itself.
        with self.hold_sync():
            self._widget_data, self._widget_layout = deepcopy(self._data), deepcopy(self._layout)


class Frame(widgets.Box):
    """The room that a figure fills."""

    def __init__(self, figure: Figure, flex: str) -> None:
        height = f"{figure.layout.height}px"
        layout = {"flex": flex, "min_width": "0", "height": height, "overflow": "hidden"}
        super().__init__([figure], layout=layout)
        self.figure = figure
        self.add_class("falllab-chart")


def text(words: object) -> str:
    """A user's text, so that plotly reads it neither as markup nor as mathematics."""
    return escape(str(words), quote=False).replace("$", "&#36;")
