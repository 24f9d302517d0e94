"""Sheets drawn by plotly: a column for each, and its panels on one time axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
import plotly.graph_objects as go

from falllab import plots
from falllab.explorer.envelope import Span
from falllab.explorer.sheet import MARKS, Sheet

LAYOUT = {
    "template": "none",
    "font": {"size": 12, "color": plots.INK},
    "hoverlabel": {"bgcolor": "white", "font": {"color": plots.INK}},
    "showlegend": False,
}
_TIME_AXIS = {
    "title": {"text": "time (s)", "standoff": 4},
    "exponentformat": "none",
    "hoverformat": ".3f",
    "zeroline": False,
    "showspikes": True,
    "spikemode": "across",
    "spikethickness": -2,  # a hairline, without the white border that would hide a peak
    "spikecolor": plots.PUBLISHED,
    "spikedash": "solid",
}
_VALUE_AXIS = {"fixedrange": True, "zeroline": False, "nticks": 5, "hoverformat": ".4~g"}
_UNUSED = {
    "visible": False,
    "x": [],
    "y": [],
    "xaxis": "x",
    "yaxis": "y",
    "mode": "lines",
    "name": "",
    "hovertemplate": "",
    "line.color": plots.INK,
    "marker.color": plots.INK,
    "marker.symbol": "circle",
    "marker.size": 4,
}
_DOTS_UP_TO = 120  # samples in view
_HEADING_PX = 20


class Figure(go.FigureWidget):
    """Plotly's widget, fit to be kept inside another and changed often."""

    def __init__(self, **parts: Any) -> None:
        super().__init__(**parts)
        self._config = {"displayModeBar": False, "doubleClick": "autosize", "responsive": True}
        self._config = {**self._config, "showTips": False, "showAxisDragHandles": False}

    def _send_update_msg(self, *arguments: Any, **named: Any) -> None:
        # Plotly refreshes the browser's copy of a figure only when it is displayed by itself. With
        # a stale copy, a new view starts out wrong, and every changed sample is sent back to us.
        self._widget_data, self._widget_layout = deepcopy(self._data), deepcopy(self._layout)
        super()._send_update_msg(*arguments, **named)


def text(words: object) -> str:
    """A user's text, so that plotly reads it neither as markup nor as mathematics."""
    return escape(str(words), quote=False).replace("$", "&#36;")


class Chart(widgets.Box):
    """zoomed: called with a column's number and its new view, or None for all of it.
    marked: called with a stretch that was dragged over while `drag` is "select".
    """

    def __init__(
        self,
        zoomed: Callable[[int, Span | None], None],
        marked: Callable[[Span], None] | None = None,
    ) -> None:
        self._zoomed, self._marked, self._drawing = zoomed, marked, False
        self.drag = "zoom"
        layout = {
            **LAYOUT,
            "margin": {"l": 42, "r": 8, "t": 0, "b": 40},
            "hovermode": "x",
            "hoversubplots": "axis",
            "selectdirection": "h",
            "xaxis": _TIME_AXIS,
            "xaxis2": _TIME_AXIS,
            "yaxis": _VALUE_AXIS,
        }
        self.figure = Figure(data=[go.Scatter(line_width=1.2)], layout=layout)
        for column, axis in enumerate([self.figure.layout.xaxis, self.figure.layout.xaxis2]):
            axis.on_change(
                lambda *change, c=column: self._on_zoom(c, *change), "range", "autorange"
            )
        self.figure.data[0].on_selection(self._on_selection)
        super().__init__([self.figure], layout={"flex": "3 1 480px", "min_width": "0"})
        self.add_class("falllab-chart")

    def _on_zoom(self, column: int, _: Any, view: Sequence[float], automatic: bool) -> None:
        if not self._drawing:
            self._zoomed(column, None if automatic or view[0] >= view[1] else (view[0], view[1]))

    def _on_selection(self, _: Any, __: Any, selector: Any) -> None:
        if self._marked and (span := getattr(selector, "xrange", None)):
            self._marked((min(span), max(span)))

    def draw(self, sheets: Sequence[Sheet]) -> None:
        """Everything that has changed goes to the browser as one update."""
        traces, layout, rows = _describe(sheets)
        self._drawing = True
        try:
            for row in range(2, rows + 1):
                if f"yaxis{row}" not in self.figure.layout:
                    self.figure.update_layout({f"yaxis{row}": _VALUE_AXIS})
            if (lacking := len(traces) - len(self.figure.data)) > 0:
                self.figure.add_traces([go.Scatter(line_width=1.2) for _ in range(lacking)])
            traces += [{}] * (len(self.figure.data) - len(traces))
            style = {key: [t.get(key, unused) for t in traces] for key, unused in _UNUSED.items()}
            self.figure.plotly_update(style, layout | {"dragmode": self.drag, "selections": []})
        finally:
            self._drawing = False


def _describe(sheets: Sequence[Sheet]) -> tuple[list[dict[str, Any]], dict[str, Any], int]:
    """Plotly's traces and layout for these sheets, and the number of panels in a column."""
    lines = [sheet.lines() for sheet in sheets]
    panels = list(dict.fromkeys(name for own in lines for name in own))
    row_px = max(300 // len(panels), 85)
    height_px = row_px * len(panels)
    xs = ["x", "x2"][: len(sheets)]
    ys = ["y", *(f"y{row + 1}" for row in range(1, len(panels)))]
    traces: list[dict[str, Any]] = []
    shapes: list[dict[str, Any]] = []
    labels: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"height": height_px + 40, "shapes": shapes, "annotations": labels}

    for row, (panel, y) in enumerate(zip(panels, ys, strict=True)):
        bottom = 1 - (row + 1) / len(panels)
        top = bottom + (row_px - _HEADING_PX) / height_px
        stages = max((sheet.stages_on(panel) for sheet in sheets), key=len)
        extent = [0.0, *(stage.threshold for stage in stages)]
        for sheet, own, x in zip(sheets, lines, xs, strict=True):
            if line := own.get(panel):
                time, values = line.points(sheet.view)
                seen = values[(time >= sheet.view[0]) & (time <= sheet.view[1])]
                extent += [np.fmin.reduce(seen, initial=0), np.fmax.reduce(seen, initial=0)]
                colour = plots.INK if sheet.judgement else plots.colour(sheet.working.original)
                dotted = line.samples_in(sheet.view) <= _DOTS_UP_TO
                traces.append(
                    {
                        **_trace(panel, x, y, "%{y}", colour),
                        **({"x": time, "y": values} if len(time) else {}),
                        "mode": "lines+markers" if dotted else "lines",
                    }
                )
            shapes += _shading(sheet.windows_on(panel), x, (bottom, top), plots.THRESHOLD, 0.1)
        low, high = float(min(extent)), float(max(extent))
        size = (high - low) or 1.0
        has_marks = row == 0 and any(sheet.judgement for sheet in sheets)
        axis = y.replace("y", "yaxis")
        layout[f"{axis}.range"] = [low - 0.03 * size, high + (0.25 if has_marks else 0.05) * size]
        layout[f"{axis}.domain"] = [bottom, top]
        heading = f"<b>{text(panel)}</b>"
        for stage in stages:
            rule = text(f"{stage.name} {'≥' if stage.above else '≤'} {stage.threshold:.3g}")
            heading += f'   <span style="color:{plots.THRESHOLD}">- - {rule}</span>'
            shapes.append(
                _rule((0, 1), "paper", (stage.threshold,) * 2, y, plots.THRESHOLD, "dash")
            )
        labels.append(_label(heading, 0, "paper", top))
        for sheet, x in zip(sheets, xs, strict=True) if has_marks else ():
            traces += [
                _marks(kind, at_s, x, high + 0.15 * size) for kind, at_s in sheet.marks().items()
            ]

    for sheet, x, domain in zip(sheets, xs, [[0, 0.49], [0.51, 1]], strict=False):
        axis = x.replace("x", "xaxis")
        layout[f"{axis}.domain"] = domain if len(sheets) > 1 else [0, 1]
        layout |= {f"{axis}.range": list(sheet.view), f"{axis}.autorange": False}
        layout[f"{axis}.anchor"] = ys[-1]
        shapes += _shading(sheet.unjudged(), x, (0, 1), plots.PUBLISHED, 0.3)
        stretches = [
            (s, n) for s, n in sheet.stretches if s[1] > sheet.view[0] and s[0] < sheet.view[1]
        ]
        shapes += _shading([span for span, _ in stretches], x, (0, 1), plots.SERIES[0], 0.15)
        for (start_s, _), name in stretches[:12]:
            labels.append(_label(text(name), max(start_s, sheet.view[0]), x, 0))
        if sheet.judgement and (focus := sheet.focus) is not None:
            at_s = float(sheet.judgement.scan.impact_s[focus])
            colour = MARKS.get(sheet.judgement.kinds[focus], MARKS["alarm"])[3]
            shapes.append(_rule((at_s, at_s), x, (0, 1), "paper", colour, "solid"))
    return traces, layout, len(panels)


def _trace(name: str, x: str, y: str, hover: str, colour: str) -> dict[str, Any]:
    look = {"line.color": colour, "marker.color": colour, "name": text(name), "visible": True}
    return {**look, "xaxis": x, "yaxis": y, "hovertemplate": f"{hover}<extra></extra>"}


def _marks(kind: str, times_s: Any, x: str, height: float) -> dict[str, Any]:
    _, symbol, _, colour = MARKS[kind]
    look = {"mode": "markers", "marker.symbol": symbol, "marker.size": 7 if "x" in symbol else 10}
    places = {"x": times_s.tolist(), "y": [height] * len(times_s)}
    return _trace(kind, x, "y", kind, colour) | look | places


def _rule(xs: Span, x: str, ys: Span, y: str, colour: str, dash: str) -> dict[str, Any]:
    place = {"x0": xs[0], "x1": xs[1], "xref": x, "y0": ys[0], "y1": ys[1], "yref": y}
    look = {"line": {"color": colour, "width": 1, "dash": dash}, "layer": "below", "opacity": 1}
    return {"type": "line", **place, **look}


def _shading(
    spans: Sequence[Span], x: str, ys: Span, colour: str, opacity: float
) -> list[dict[str, Any]]:
    """One shape for all the spans, since plotly is slow with many."""
    low, high = (f"{y:.4f}" for y in ys)
    path = "".join(f"M{a:.4f},{low}H{b:.4f}V{high}H{a:.4f}Z" for a, b in spans)
    look = {"fillcolor": colour, "opacity": opacity, "line": {"color": colour, "width": 1}}
    shape = {"type": "path", "path": path, "xref": x, "yref": "paper", "layer": "below", **look}
    return [shape] if spans else []


def _label(words: str, at: float, x: str, height: float) -> dict[str, Any]:
    place = {"x": at, "xref": x, "xanchor": "left", "y": height, "yref": "paper"}
    return {"text": words, **place, "yanchor": "bottom", "showarrow": False}
