"""The third panel: two features over all trials, where a click opens a trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from falllab import features, plots, signals
from falllab.errors import DataError
from falllab.explorer.chart import Chart
from falllab.explorer.envelope import Span
from falllab.explorer.figure import LAYOUT, Figure, Frame, text
from falllab.explorer.parts import CodeBox, Settings, canvas, heading, label, look, png, row, words
from falllab.explorer.recipe import Recipe
from falllab.explorer.sheet import FEATURE_RATE_HZ, Sheet, Working, activity_names, with_unit
from falllab.recording import Dataset

_CLASSES = {False: ("daily activities", plots.ADL), True: ("falls", plots.FALL)}


def _trials(settings: Settings) -> Dataset:
    assert isinstance(settings.trials, Dataset)
    return settings.trials


def _axes(settings: Settings) -> tuple[list[str], list[str]]:
    """The features that every trial has the sensors for, and the two to start with."""
    names = [n for n, feature in features.FEATURES.items() if _trials(settings).has(feature.sensor)]
    wanted = [name for name in settings.features if name in names]
    return names, [*wanted, *(name for name in ["SV", "CA"] if name not in wanted)][:2]


def _measure(settings: Settings, names: list[str]) -> pd.DataFrame:
    trials, rate_hz = _trials(settings), settings.rate_hz
    if rate_hz:
        trials = replace(trials, recordings=[signals.resample(one, rate_hz) for one in trials])
    return features.table(trials, names, rate_hz or FEATURE_RATE_HZ, settings.cutoff_hz)


def _picture(settings: Settings, table: pd.DataFrame) -> bytes:
    x, y = settings.features
    figure = canvas(4.5)
    ax = figure.subplots()
    for is_fall, (name, colour) in _CLASSES.items():
        part = table[table["is_fall"] == is_fall]
        ax.plot(part[x], part[y], "^" if is_fall else "o", color=colour, alpha=0.6, label=name)
    title = f"{y} against {x} at each trial's highest peak ({label(_trials(settings))})"
    ax.set(xlabel=with_unit(x), ylabel=with_unit(y), title=heading(title, 80))
    ax.legend()
    return png(figure)


class ScatterPanel(widgets.VBox):
    """present: the first panel's settings, whose filter and rate this one follows.
    opened: told of each trial that is clicked.
    """

    def __init__(
        self,
        settings: Settings,
        recipe: Recipe,
        present: Callable[[], Settings],
        opened: Callable[[str, Dataset], None],
    ) -> None:
        self._settings = replace(settings, beside=None, detector=None, between_s=None)
        self._trials, self._present, self._opened = _trials(settings), present, opened
        self._names, first = _axes(settings)
        options = [(f"{n}: {features.FEATURES[n].description}", n) for n in self._names]
        self._menus = [
            widgets.Dropdown(options=options, value=name, description=side, **look("420px"))
            for side, name in zip(["Across", "Up"], first, strict=True)
        ]
        for menu in self._menus:
            menu.observe(lambda _: self.redraw(), "value")
        self._table: pd.DataFrame | None = None
        self._about = words().add_class("falllab-opened")
        self._code = CodeBox(lambda: recipe.code(self._settings, "scatter"))
        super().__init__([row(*self._menus), self._about])

    def picture(self) -> bytes:
        table = self._measured()
        return _picture(self._settings, table)

    def _measured(self) -> pd.DataFrame:
        was = now = self._settings
        try:
            present = self._present()
            now = replace(was, cutoff_hz=present.cutoff_hz, rate_hz=present.rate_hz)
        except DataError:
            pass  # the first panel shows it
        self._settings = replace(now, features=[menu.value for menu in self._menus])
        if self._table is None or (now.cutoff_hz, now.rate_hz) != (was.cutoff_hz, was.rate_hz):
            self._about.value = f"Measuring {len(self._trials):,} trials …"
            self._table = _measure(now, self._names)
        return self._table

    def redraw(self) -> None:
        table = self._measured()
        if len(self.children) == 2:
            self._build(table)
        self._draw(rescale=True)

    def _build(self, table: pd.DataFrame) -> None:
        names = activity_names(self._trials)
        dots: list[dict[str, Any]] = []
        for is_fall, (name, colour) in _CLASSES.items():
            part = table[table["is_fall"] == is_fall]
            pairs = zip(part["trial"], part["activity"], strict=True)
            texts = [f"{text(trial)}<br>{text(names[code])}" for trial, code in pairs]
            marker = {"color": colour, "opacity": 0.6, "size": 7}
            marker["symbol"] = "triangle-up" if is_fall else "circle"
            hover = "%{text}<br>%{x:.3g}, %{y:.3g}<extra></extra>"
            dots.append({"name": name, "text": texts, "marker": marker, "hovertemplate": hover})
        ring = {"symbol": "circle-open", "size": 15, "color": plots.INK, "line": {"width": 2}}
        dots.append({"marker": ring, "hoverinfo": "skip", "showlegend": False})
        layout = {
            **LAYOUT,
            "margin": {"l": 52, "r": 8, "t": 24, "b": 40},
            "hovermode": "closest",
            "showlegend": True,
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        }
        self._figure = Figure(data=[dot | {"mode": "markers"} for dot in dots], layout=layout)
        for trace in self._figure.data[:2]:
            trace.on_click(self._on_click)
        self._chart = Chart(self._on_zoom)
        box = Frame(self._figure, "1 1 380px").add_class("falllab-scatter")
        self._chart.layout.flex = box.layout.flex
        self.children += (row(box, self._chart), self._code)

    def _on_click(self, _: Any, points: Any, __: Any) -> None:
        if points.point_inds:
            index = self._trials.index
            trial = index["trial"][index["is_fall"] == bool(points.trace_index)]
            self._settings = replace(self._settings, trial=trial.iloc[points.point_inds[0]])
            self._opened(trial.iloc[points.point_inds[0]], self._trials)
            self._draw(rescale=False)

    def _on_zoom(self, _: int, view: Span | None) -> None:
        self._sheet.zoom = view
        self._chart.draw([self._sheet])

    def _draw(self, rescale: bool) -> None:
        settings, table = self._settings, self._table
        assert table is not None
        recording, (x, y) = self._trials[settings.trial or 0], settings.features
        parts = [table[table["is_fall"] == is_fall] for is_fall in _CLASSES]
        parts.append(table[table["trial"] == recording.name])
        places: dict[str, list[Any]] = {
            axis: [np.array(part[name]) if len(part) else [] for part in parts]
            for axis, name in {"x": x, "y": y}.items()
        }
        if rescale:
            titles = {"xaxis.title.text": with_unit(x), "yaxis.title.text": with_unit(y)}
            self._figure.plotly_update(
                places, titles | {"xaxis.autorange": True, "yaxis.autorange": True}
            )
        else:
            self._figure.plotly_update({a: values[2:] for a, values in places.items()}, {}, [2])
        working = Working(recording, settings.rate_hz)
        self._sheet = Sheet(working, self._trials, [x, y], settings.cutoff_hz)
        self._chart.draw([self._sheet])
        lost = int(table[[x, y]].isna().any(axis=1).sum())
        self._about.value = (
            "A point is a trial, at its highest peak. Click one to open it, here and under Traces. "
            + (f"Too short to measure, and left out: {lost:,}. " if lost else "")
            + f"<br>Open: <b>{escape(self._sheet.title)}</b>"
        )
        self._code.refresh()
