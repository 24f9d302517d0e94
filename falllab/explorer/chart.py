"""Sheets drawn by plotly: a column for each, and its panels on one time axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from falllab import plots
from falllab.explorer.envelope import Span
from falllab.explorer.figure import LAYOUT, Figure, Frame, text
from falllab.explorer.sheet import MARKS, Sheet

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
# A line of one pixel is drawn several times faster than a wider one.
_TRACE = {"type": "scatter", "line": {"width": 1}, "unselected": {"marker": {"opacity": 1}}}
_UNUSED = {
    "visible": False,
    "x": [],
    "y": [],
    "xaxis": "x",
    "yaxis": "y",
    "mode": "lines",
    "hoverinfo": "skip",
    "hovertemplate": "",
    "line.color": plots.INK,
    "marker.color": plots.INK,
    "marker.symbol": "circle",
    "marker.size": 4,
}
_DOTS_UP_TO = 120  # samples in view
_HEADING_PX = 20
_LETTERS_ACROSS = 90


class Chart(Frame):
    """zoomed: called with a column's number and its new view, or None for all of it.
    marked: called with a stretch that was dragged over while `drag` is "select".
    """

    def __init__(
        self,
        zoomed: Callable[[int, Span | None], None],
        marked: Callable[[Span], None] | None = None,
    ) -> None:
        self._zoomed, self._marked = zoomed, marked
        self.drag = "zoom"
        self._style: dict[str, list[Any]] = {}
        layout = {
            **LAYOUT,
            "margin": {"l": 42, "r": 8, "t": 0, "b": 40},
            "hovermode": "x unified",
            "hoversubplots": "axis",
            "selectdirection": "h",
            "xaxis": _TIME_AXIS,
            "xaxis2": _TIME_AXIS,
            "yaxis": _VALUE_AXIS,
        }
        super().__init__(Figure(self._on_drag, data=[_TRACE], layout=layout), "3 1 480px")

    def _on_drag(self, changes: dict[str, Any]) -> None:
        if self._marked and (boxes := changes.get("selections")):
            ends_s = boxes[-1]["x0"], boxes[-1]["x1"]
            if boxes[-1].get("xref", "x") == "x":
                self._marked((min(ends_s), max(ends_s)))
        for column, axis in enumerate(["xaxis", "xaxis2"]):
            if changes.get(f"{axis}.autorange"):
                return self._zoomed(column, None)
            start_s, end_s = (changes.get(f"{axis}.range[{end}]") for end in (0, 1))
            if start_s is not None and end_s is not None:
                return self._zoomed(column, (start_s, end_s) if start_s < end_s else None)

    def draw(self, sheets: Sequence[Sheet]) -> None:
        """Everything that has changed goes to the browser as one update."""
        traces, layout, rows = _describe(sheets)
        for row in range(2, rows + 1):
            if f"yaxis{row}" not in self.figure.layout:
                self.figure.update_layout({f"yaxis{row}": _VALUE_AXIS})
        if (lacking := len(traces) - len(self.figure.data)) > 0:
            self.figure.add_traces([_TRACE] * lacking)
        traces += [{}] * (len(self.figure.data) - len(traces))
        style = {key: [t.get(key, unused) for t in traces] for key, unused in _UNUSED.items()}
        # Plotly is slow to find out what has not changed.
        fresh = {k: v for k, v in style.items() if k in ("x", "y") or v != self._style.get(k)}
        self._style = style
        self.layout.height = f"{layout['height']}px"
        self.figure.plotly_update(fresh, layout | {"dragmode": self.drag, "selections": []})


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
                        **_trace(x, y, colour),
                        "hoverinfo": "all",
                        "hovertemplate": f"{text(panel)}: <b>%{{y}}</b><extra></extra>",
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
            shapes.append(_threshold(stage.threshold, y))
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
        bands, names = _stretches(sheet, x)
        shapes += bands
        labels += names
        if sheet.judgement and (focus := sheet.focus) is not None:
            at_s = float(sheet.judgement.scan.impact_s[focus])
            colour = MARKS.get(sheet.judgement.kinds[focus], MARKS["alarm"])[3]
            # Under the trace, and broken at each heading.
            domains = [layout[f"{y.replace('y', 'yaxis')}.domain"] for y in ys]
            path = "".join(f"M{at_s:.4f},{low:.4f}V{high:.4f}" for low, high in domains)
            shapes.append(_path(path, x, colour, 0.35, width=3))
    return traces, layout, len(panels)


def _stretches(sheet: Sheet, x: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The labelled stretches in view, with their borders, and the names that have room."""
    (first_s, last_s), colour = sheet.view, plots.SERIES[0]
    shown = [
        (span, name) for span, name in sheet.stretches if span[1] > first_s and span[0] < last_s
    ]
    shapes = _shading([span for span, _ in shown], x, (0, 1), colour, 0.15)
    if borders := "".join(f"M{edge_s:.4f},0V1" for span, _ in shown for edge_s in span):
        shapes.append(_path(borders, x, colour, 0.8))
    labels: list[dict[str, Any]] = []
    taken: list[Span] = []
    for (start_s, _), name in shown:
        from_s = max(start_s, first_s)
        to_s = from_s + (len(name) + 1) / _LETTERS_ACROSS * (last_s - first_s)
        if all(to_s <= one_s or from_s >= other_s for one_s, other_s in taken):
            taken.append((from_s, to_s))
            label = _label(text(name), from_s, x, 0)
            labels.append(label | {"bgcolor": "white", "bordercolor": colour})
    return shapes, labels


def _trace(x: str, y: str, colour: str) -> dict[str, Any]:
    return {"line.color": colour, "marker.color": colour, "visible": True, "xaxis": x, "yaxis": y}


def _marks(kind: str, times_s: Any, x: str, height: float) -> dict[str, Any]:
    _, symbol, _, colour = MARKS[kind]
    look = {"mode": "markers", "marker.symbol": symbol, "marker.size": 7 if "x" in symbol else 10}
    places = {"x": times_s.tolist(), "y": [height] * len(times_s)}
    return _trace(x, "y", colour) | look | places


def _threshold(value: float, y: str) -> dict[str, Any]:
    place = {"x0": 0, "x1": 1, "xref": "paper", "y0": value, "y1": value, "yref": y}
    line = {"color": plots.THRESHOLD, "width": 1, "dash": "dash"}
    return {"type": "line", **place, "line": line, "layer": "above", "opacity": 1}


def _path(path: str, x: str, colour: str, opacity: float, width: int = 1) -> dict[str, Any]:
    look = {"fillcolor": colour, "opacity": opacity, "line": {"color": colour, "width": width}}
    return {"type": "path", "path": path, "xref": x, "yref": "paper", "layer": "below", **look}


def _shading(
    spans: Sequence[Span], x: str, ys: Span, colour: str, opacity: float
) -> list[dict[str, Any]]:
    """One shape for all the spans, since plotly is slow with many."""
    low, high = (f"{y:.4f}" for y in ys)
    path = "".join(f"M{a:.4f},{low}H{b:.4f}V{high}H{a:.4f}Z" for a, b in spans)
    return [_path(path, x, colour, opacity)] if spans else []


def _label(words: str, at: float, x: str, height: float) -> dict[str, Any]:
    place = {"x": at, "xref": x, "xanchor": "left", "y": height, "yref": "paper"}
    return {"text": words, **place, "yanchor": "bottom", "showarrow": False}
