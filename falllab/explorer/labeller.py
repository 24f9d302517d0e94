"""The form that names a marked stretch and saves it to a labels.csv."""

from __future__ import annotations

from html import escape
from pathlib import Path

import ipywidgets as widgets

from falllab.errors import DataError
from falllab.explorer.envelope import Span
from falllab.explorer.parts import button, look, reveal, row, words
from falllab.explorer.recipe import Recipe
from falllab.explorer.viewer import Viewer
from falllab.recording import Recording
from falllab.storage import labelling

_HOW = "Drag over a stretch, or type its times. Leave a few seconds on both sides of a fall."
_NO_FILE = (
    "A label points into a phone's export, and this recording's was not found: type its path "
    "under File. A data set's trials have their labels already."
)


class Labeller(widgets.VBox):
    """It is open while dragging marks."""

    def __init__(self, viewer: Viewer, recipe: Recipe) -> None:
        self._viewer, self._recipe = viewer, recipe
        self._recording: Recording | None = None
        self._marking = False
        self._start = widgets.FloatText(description="From (s)", step=0.01, **look("150px"))
        self._end = widgets.FloatText(description="To (s)", step=0.01, **look("135px"))
        self._activity = widgets.Text(description="Name", placeholder="walk", **look("200px"))
        self._subject = widgets.Text(description="Who", placeholder="P1", **look("130px"))
        answers = [("choose", ""), ("yes", "yes"), ("no", "no")]
        self._fall = widgets.Dropdown(options=answers, description="A fall?", **look("130px"))
        self._file = widgets.Text(description="File", continuous_update=False, **look("380px"))
        self._table = widgets.Text(description="Labels", continuous_update=False, **look("380px"))
        self._news = words().add_class("falllab-saved")
        save = button("Save label", "Add a row to the labels", self._save)
        save.button_style = "primary"
        fields = row(self._start, self._end, self._activity, self._subject, self._fall, save)
        super().__init__([fields, row(self._file, self._table), self._news])
        reveal(self, False)
        for time in (self._start, self._end):
            time.observe(lambda _: self._shade(), "value")
        self._file.observe(lambda _: self._suggest_table(), "value")

    def follow(self) -> None:
        """Open or close with the viewer's mode, and start afresh on another recording."""
        is_open = self._viewer.drag.value == "select"
        reveal(self, is_open)
        sheet = self._viewer.sheets[0]
        if is_open and sheet.working.original is not self._recording:
            self._recording = recording = sheet.working.original
            found = [] if sheet.trials else list(self._recipe.paths_named(recording.name))
            if (
                len({path.resolve() for path in found}) > 1
            ):  # such as every person's Accelerometer.csv
                found = [path for path in found if labelling.holds(path, recording)]
            self._file.value = str(found[0]) if found else ""
            self._news.value = _HOW if found else _NO_FILE
            self.mark((0, 0))

    def mark(self, span: Span) -> None:
        first_s, last_s = self._viewer.sheets[0].working.whole
        self._marking = True
        self._start.value, self._end.value = (round(min(max(s, first_s), last_s), 2) for s in span)
        self._marking = False
        self._shade()

    def _suggest_table(self) -> None:
        typed = self._file.value.strip()
        self._table.value = str(labelling.table_for(Path(typed))) if typed else ""

    def _paths(self) -> tuple[Path, Path]:
        return Path(self._table.value.strip()), Path(self._file.value.strip())

    def _shade(self) -> None:
        if self._marking:
            return
        stretches = labelling.stretches(*self._paths()) if self._file.value else []
        if self._end.value > self._start.value:
            stretches.insert(0, ((self._start.value, self._end.value), "not saved yet"))
        self._viewer.sheets[0].stretches = stretches
        self._viewer.draw()

    def _save(self) -> None:
        span = self._start.value, self._end.value
        try:
            if not self._file.value.strip():
                raise DataError(_NO_FILE)
            if not (
                self._activity.value.strip() and self._subject.value.strip() and self._fall.value
            ):
                raise DataError("Give it a name, say who did it, and choose whether it is a fall.")
            line = labelling.add_label(
                *self._paths(),
                self._viewer.sheets[0].working.original,
                span,
                subject=self._subject.value,
                activity=self._activity.value,
                is_fall=self._fall.value == "yes",
            )
        except DataError as error:
            self._news.value = f"<b>Not saved.</b> {escape(str(error))}"
            return
        saved = f"{self._activity.value}, {span[0]:.10g} to {span[1]:.10g} s, as line {line}"
        self._news.value = f"<b>Saved</b> {escape(f'{saved} of {self._table.value}')}."
        self.mark((span[1], span[1]))  # the next stretch may well start here
