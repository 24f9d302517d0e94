"""A chart, the buttons that move it, and a detector's reasons beside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from html import escape

import ipywidgets as widgets
import numpy as np

from falllab.errors import MissingSensorError
from falllab.explorer.chart import Chart
from falllab.explorer.envelope import Span
from falllab.explorer.judgement import Judgement
from falllab.explorer.parts import button, reveal, row, words
from falllab.explorer.sheet import MARKS, Sheet, Working
from falllab.recording import Array

_AROUND_S = 6.0  # on each side of a candidate that is stepped to
_WRONG = "wrong trial"
_STEPS = {
    "alarm": "an alarm",
    "near miss": "a candidate that came within one stage of an alarm, or was left undecided",
    _WRONG: "a missed fall or a false alarm, as falllab.evaluate scores it",
}
_KEY = (
    " &nbsp;".join(
        f'<span style="color: {colour}">{sign}</span>&nbsp;{kind.replace(" ", "&nbsp;")}'
        for kind, (sign, _, _, colour) in reversed(MARKS.items())
    )
    + "<br>A line marks the candidate described here."
)


class Viewer(widgets.VBox):
    """open_trial: asked to `show` another trial of the first sheet's data set.
    moved: told after each drawing. marked: given a stretch that the user dragged over.
    """

    def __init__(
        self,
        open_trial: Callable[[str], None],
        moved: Callable[[], None],
        marked: Callable[[Span], None] | None = None,
    ) -> None:
        self.sheets: Sequence[Sheet] = []
        self._open_trial, self._moved, self._stepping = open_trial, moved, False
        self._chart = Chart(self._zoom, marked)
        self.drag = widgets.ToggleButtons(
            options=[("Zoom", "zoom"), ("Pan", "pan"), ("Mark", "select")][: 3 if marked else 2],
            tooltips=[f"Drag on the chart to {act}" for act in ("zoom", "pan", "label a stretch")],
            style={"button_width": "auto"},
        )
        self.drag.observe(lambda _: self.draw(), "value")
        widen = [
            button("Zoom out", "Show three times as much", self._widen),
            button("Show all", "Or double-click on the chart", partial(self._zoom, 0, None)),
        ]
        self._steps = {}
        for kind, meaning in _STEPS.items():
            back = button("‹", f"Previous {kind}", partial(self.step, kind, -1))
            on = button(f"Next {kind}", f"Go to {meaning}", partial(self.step, kind, 1))
            self._steps[kind] = widgets.HBox([back, on])
        self._reasons = words(flex="1 1 230px", min_width="0").add_class("falllab-reasons")
        tools = row(self.drag, widgets.HBox(widen), *self._steps.values())
        super().__init__([tools, row(self._chart, self._reasons)])

    def show(self, sheets: Sequence[Sheet]) -> None:
        """A recording that was on show keeps its zoom."""
        for old, new in zip(self.sheets, sheets, strict=False):
            if new.working.original is old.working.original:
                new.zoom, new.stretches = old.zoom, old.stretches
                new.chosen = old.chosen if new.judgement is old.judgement else None
        self.sheets = sheets
        for kind, pair in self._steps.items():
            reveal(pair, kind != _WRONG or sheets[0].trials is not None)
            for one in pair.children:
                one.disabled = sheets[0].judgement is None
        if not self._stepping:
            self.draw()

    def draw(self, news: str = "") -> None:
        self._chart.drag = self.drag.value
        self._chart.draw(self.sheets)
        self.say(news)
        self._moved()

    def say(self, news: str) -> None:
        parts = [f"<div><i>{escape(news)}</i></div>"] if news else []
        for side, sheet in zip(["Left: ", "Right: "], self.sheets, strict=False):
            parts.append(f"<div>{side * (len(self.sheets) > 1)}<b>{escape(sheet.title)}</b></div>")
            parts.append(sheet.judgement.html(sheet.focus) if sheet.judgement else "")
            parts += [f"<div>{escape(note)}</div>" for note in dict.fromkeys(sheet.notes)]
        if any(sheet.judgement for sheet in self.sheets):
            scans = [sheet.judgement.scan for sheet in self.sheets if sheet.judgement]
            shaded = any(stage.window_s for scan in scans for stage in scan.stages)
            windows = " A pink band is where a stage measured it." * shaded
            parts.append(f"<div><small>{_KEY}{windows}</small></div>")
        else:
            parts.append(
                "<div>Drag on the chart to zoom, and hover to read values. Choose a detector to "
                "step through its alarms.</div>"
            )
        self._reasons.value = "".join(parts)

    def _zoom(self, column: int, view: Span | None) -> None:
        for number, sheet in enumerate(self.sheets):
            if number == column or view is None:
                sheet.zoom, sheet.chosen = view, sheet.chosen if view else None
        self.draw()

    def _widen(self) -> None:
        for sheet in self.sheets:
            start_s, end_s = sheet.view
            sheet.zoom = _within(sheet, 2 * start_s - end_s, 2 * end_s - start_s)
        self.draw()

    def step(self, kind: str, direction: int) -> None:
        """On to the next of a kind (or back, with -1): in this recording, and then in the other
        trials, round and round."""
        sheet = self.sheets[0]
        if (judgement := sheet.judgement) is None:
            return
        ahead = _ahead(sheet, _rows(judgement, kind)[::direction], direction)
        if len(ahead) == 0 and sheet.trials is not None:
            self.say(f"Looking for the next {kind} …")
            self._open_next(sheet, judgement, kind, direction)
        news, opened = "", self.sheets[0]
        assert opened.judgement is not None
        rows = ahead if len(ahead) else _rows(opened.judgement, kind)[::direction]
        if len(rows):
            at_s = float(opened.judgement.scan.impact_s[rows[0]])
            opened.chosen = int(rows[0])
            opened.zoom = _within(opened, at_s - _AROUND_S, at_s + _AROUND_S)
        if len(ahead) == 0 and opened.working.original is sheet.working.original:
            if len(rows) > 1:
                news = f"Round again, to the {'first' if direction > 0 else 'last'} {kind}."
            elif len(rows) or (kind == _WRONG and judgement.is_wrong):
                news = f"This is the only {kind}."
            else:
                news = f"There is no {kind}."
        self.draw(news)

    def _open_next(self, sheet: Sheet, judgement: Judgement, kind: str, direction: int) -> None:
        assert sheet.trials is not None
        recordings = sheet.trials.recordings
        here = next(n for n, one in enumerate(recordings) if one is sheet.working.original)
        for distance in range(1, len(recordings)):
            recording = recordings[(here + direction * distance) % len(recordings)]
            try:
                other, _ = Working(recording, sheet.working.rate_hz).judged(judgement.detector)
            except MissingSensorError:
                continue
            if other.is_wrong if kind == _WRONG else len(_rows(other, kind)):
                self._stepping = True  # so that it is drawn once, at its place
                try:
                    return self._open_trial(recording.name)
                finally:
                    self._stepping = False


def _rows(judgement: Judgement, kind: str) -> Array:
    if kind == _WRONG:
        return np.empty(0, dtype=int)
    return judgement.scan.alarm_rows if kind == "alarm" else judgement.near_rows


def _ahead(sheet: Sheet, rows: Array, direction: int) -> Array:
    """The rows beyond the candidate that was stepped to, or else beyond the view's near edge."""
    assert sheet.judgement is not None
    if sheet.chosen is not None and sheet.focus == sheet.chosen:
        return rows[direction * (rows - sheet.chosen) > 0]
    edge_s = sheet.view[direction < 0]
    return rows[direction * (sheet.judgement.scan.impact_s[rows] - edge_s) >= 0]


def _within(sheet: Sheet, start_s: float, end_s: float) -> Span | None:
    """The part of this stretch that the recording covers; None for all of it, or nothing."""
    first_s, last_s = sheet.working.whole
    view = max(start_s, first_s), min(end_s, last_s)
    return None if view == (first_s, last_s) or view[0] >= view[1] else view
