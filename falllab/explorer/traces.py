"""The first panel: one or two trials, their features, and a detector's working."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import ipywidgets as widgets

from falllab import detectors, features
from falllab.detectors import Detector
from falllab.errors import DataError
from falllab.explorer import still
from falllab.explorer.envelope import Span
from falllab.explorer.labeller import Labeller
from falllab.explorer.parts import CodeBox, Settings, checkbox, look, reveal, row
from falllab.explorer.picker import TrialPicker
from falllab.explorer.recipe import Recipe, detector_name
from falllab.explorer.sheet import Sheet, Working
from falllab.explorer.viewer import Viewer
from falllab.recording import Dataset, Recording

_CUTOFFS_HZ = (0.5, 1, 2, 3, 5, 8, 12, 20)
_RATES_HZ = (10, 20, 25, 50, 100, 200)


class Sheets:
    """Turns settings into sheets, and remembers the work: a filter's slider scans nothing."""

    def __init__(self) -> None:
        self._working = lru_cache(4)(Working)
        self._named: Callable[[str], Detector] = cache(detectors.detector)
        self._self_fitted: dict[int, list[str]] = {}

    def of(self, settings: Settings, beside_in: Dataset | None = None) -> list[Sheet]:
        sheets = [self._sheet(settings, settings.trials, settings.trial)]
        sheets[0].zoom = settings.between_s
        if isinstance(beside := settings.beside, Recording):
            sheets.append(self._sheet(settings, beside_in or beside, beside.name))
        elif beside is not None:
            sheets.append(self._sheet(settings, settings.trials, beside))
        return sheets

    def _sheet(self, settings: Settings, source: Dataset | Recording, trial: str | None) -> Sheet:
        trials, recording = (
            (source, source[trial or 0]) if isinstance(source, Dataset) else (None, source)
        )
        working = self._working(recording, settings.rate_hz)
        sheet = Sheet(working, trials, settings.features, settings.cutoff_hz)
        if (given := settings.detector) is not None:
            detector = self._named(given) if isinstance(given, str) else given
            was_unfitted = detector.needs_training and not hasattr(detector, "classes_")
            sheet.judge(detector, detector_name(given))
            if was_unfitted and sheet.judgement:  # it says only once what it fitted itself on
                self._self_fitted[id(detector)] = list(sheet.notes)
            sheet.notes += self._self_fitted.get(id(detector), [])
        return sheet


class TracePanel(widgets.VBox):
    def __init__(
        self,
        source: Dataset | Recording,
        trial: str | None,
        beside: Recording | str | None,
        shown: Sequence[str],
        cutoff_hz: float | None,
        rate_hz: float | None,
        detector: Detector | str | None,
        between_s: Span | None = None,
        recipe: Recipe | None = None,
    ) -> None:
        trial = trial or first_of(source, is_fall=True)
        settings = Settings(source, trial, beside, shown, cutoff_hz, rate_hz, detector, between_s)
        self._given, self._recipe, self._sheets = settings, recipe or Recipe(None), Sheets()
        self._first = TrialPicker([source], settings.trial, self.redraw)
        if isinstance(beside, Recording):
            self._second = TrialPicker([beside, source], None, self.redraw)
        else:
            self._second = TrialPicker([source], beside or first_of(source, False), self.redraw)
        self._both = checkbox("Second trial", beside is not None, "Show two side by side")
        self._features = {
            name: checkbox(name, name in settings.features, feature.description)
            for name, feature in features.FEATURES.items()
        }
        self._cutoff = _slider("Low-pass", _CUTOFFS_HZ, settings.cutoff_hz, "off")
        self._rate = _slider("Sampling", _RATES_HZ, settings.rate_hz, "original")
        options: list[tuple[str, Any]] = [("none", ""), *((n, n) for n in detectors.NAMES)]
        if isinstance(settings.detector, Detector):
            options.insert(1, (f"yours ({detector_name(settings.detector)})", settings.detector))
        self._detector = widgets.Dropdown(options=options, description="Detector", **look("250px"))
        self._detector.value = "" if settings.detector is None else settings.detector
        self._code = CodeBox(lambda: self._recipe.code(self.settings()))
        self._viewer: Viewer | None = None
        switches = [*self._features.values(), self._both]
        dials = [self._detector, self._cutoff, self._rate]
        for control in switches + dials:
            control.observe(lambda _: self.redraw(), "value")
        rows = [
            row(self._detector, self._rate, self._both),
            row(widgets.Label("Features"), *self._features.values(), self._cutoff),
        ]
        super().__init__([self._first, self._second, *rows])

    def settings(self) -> Settings:
        """What the controls say."""
        source, recording = self._first.source, self._first.recording
        beside: Recording | str | None = self._second.recording if self._both.value else None
        if beside is not None and isinstance(source, Dataset) and self._second.source is source:
            beside = self._second.recording.name
        shown = self._viewer.sheets[:1] if self._viewer else []
        zoom = next((s.zoom for s in shown if s.working.original is recording), None)
        if not shown and recording.name == (self._given.trial or recording.name):
            zoom = self._given.between_s
        ticked = [name for name, box in self._features.items() if box.value]
        return replace(
            self._given,
            trials=source,
            trial=recording.name if isinstance(source, Dataset) else None,
            beside=beside,
            features=sorted(ticked, key=[*self._given.features, *ticked].index),
            cutoff_hz=self._cutoff.value or None,
            rate_hz=self._rate.value or None,
            detector=None if self._detector.index == 0 else self._detector.value,
            between_s=_tidy(zoom),
        )

    def picture(self) -> bytes:
        return still.picture(self._sheets.of(self.settings()))

    def choose(self, trial: str, trials: Dataset) -> None:
        """Have this trial open at the next redraw."""
        self._first.choose(trial, trials)

    def redraw(self) -> None:
        reveal(self._second, self._both.value)
        if self._viewer is None:  # a chart is costly, so it waits until it is looked at
            self._viewer = Viewer(self._open, self._moved, lambda span: self._labeller.mark(span))
            self._labeller = Labeller(self._viewer, self._recipe)
            self.children += (self._viewer, self._labeller, self._code)
        self._viewer.say("Working …")
        try:
            other = self._second.source if self._both.value else None
            sheets = self._sheets.of(self.settings(), other if isinstance(other, Dataset) else None)
        except DataError as error:
            self._viewer.say(str(error))
        else:
            self._viewer.show(sheets)

    def _open(self, trial: str) -> None:
        self._first.choose(trial)
        self.redraw()

    def _moved(self) -> None:
        self._labeller.follow()
        self._code.refresh()


def first_of(source: Dataset | Recording, is_fall: bool) -> str | None:
    if isinstance(source, Recording) or not (source.index["is_fall"] == is_fall).any():
        return None
    return source.example(is_fall=is_fall).name


def _tidy(zoom: Span | None) -> Span | None:
    """To the millisecond, where that is finer than a pixel."""
    return (round(zoom[0], 3), round(zoom[1], 3)) if zoom and zoom[1] - zoom[0] > 1 else zoom


def _slider(name: str, steps_hz: Sequence[float], value: float | None, none: str) -> widgets.Widget:
    steps = sorted({*steps_hz, *([] if value is None else [value])})
    # A widget cannot hold None.
    options: list[tuple[str, Any]] = [*((f"{step:g} Hz", step) for step in steps), (none, 0)]
    return widgets.SelectionSlider(
        options=options,
        index=len(steps) if value is None else steps.index(value),
        description=name,
        continuous_update=False,
        **look("290px"),
    )
