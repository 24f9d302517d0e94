"""What there is to draw of one recording, for the moving chart and the still picture alike."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property

import joblib
import numpy as np

from falllab import features, plots, signals
from falllab.detectors import Detector, Stage
from falllab.errors import DataError, DataWarning
from falllab.explorer.envelope import Line, Span
from falllab.explorer.judgement import Judgement
from falllab.explorer.parts import label
from falllab.recording import Array, Dataset, Recording

FEATURE_RATE_HZ = 50.0
MAGNITUDE = "magnitude (m/s²)"
# A candidate's kind -> its symbol in text, in plotly and in matplotlib, and its colour
MARKS = {
    "rejected": ("×", "x-thin-open", "x", plots.PUBLISHED),
    "undecided": ("○", "circle-open", "$○$", plots.INK),
    "near miss": ("◆", "diamond", "D", plots.THRESHOLD),
    "alarm": ("▼", "triangle-down", "v", plots.FALL),
}
_MARKS_ACROSS = 50  # of one kind; more would lie on each other
_MOST_REJECTED = 100  # in view; beyond this their marks say nothing
_LONG_S = 1800.0  # beyond this, features are worked out only near the view
_KEPT_FEATURES = 8
_BLOCK = 50_000  # samples


class Working:
    """One recording at one rate, and whatever has been worked out from it."""

    def __init__(self, original: Recording, rate_hz: float | None = None) -> None:
        self.original, self.rate_hz = original, rate_hz
        self.recording = signals.resample(original, rate_hz) if rate_hz else original
        self._features: dict[tuple[str, float | None, Span], Line] = {}
        self._judged: tuple[Judgement, list[str]] | None = None

    @property
    def whole(self) -> Span:
        start_s, end_s = self.original.time[[0, -1]].tolist()
        return start_s, end_s if end_s > start_s else start_s + 1

    @cached_property
    def magnitude(self) -> Line:
        return Line(self.recording.time, self.recording.magnitude)

    @cached_property
    def _even_segments(self) -> list[Recording]:
        parts = self.recording.segments()
        return parts if self.rate_hz else [signals.resample(p, FEATURE_RATE_HZ) for p in parts]

    @cached_property
    def _even_time(self) -> Array:
        return np.concatenate([segment.time for segment in self._even_segments])

    def feature(self, name: str, cutoff_hz: float | None, view: Span) -> Line:
        """What `features.traces` gives, at least within the view."""
        self.recording.sensor(features.FEATURES[name].sensor)  # raises if it is missing
        for key in list(self._features):
            start_s, end_s = key[2]
            if key[:2] == (name, cutoff_hz) and start_s <= view[0] and view[1] <= end_s:
                self._features[key] = self._features.pop(key)  # the newest is dropped last
                return self._features[key]
        width_s = view[1] - view[0]
        span = (view[0] - width_s, view[1] + width_s)
        if self.recording.duration_s < max(_LONG_S, 3 * width_s):
            span = (-np.inf, np.inf)
        self._features = dict(list(self._features.items())[1 - _KEPT_FEATURES :])
        line = self._features[name, cutoff_hz, span] = self._measure(name, cutoff_hz, span)
        return line

    def _measure(self, name: str, cutoff_hz: float | None, span: Span) -> Line:
        # A first-order filter forgets its start, down to rounding, within six of its periods.
        run_in_s = 4 + 6 / min(cutoff_hz or np.inf, features.GRAVITY_CUTOFF_HZ)
        rate_hz = self.rate_hz or FEATURE_RATE_HZ
        first, after = self._even_time.searchsorted(span)
        time, values = self._even_time[first:after], np.empty(after - first, np.float32)
        starts = time.searchsorted([segment.time[0] for segment in self._even_segments])
        edges = np.unique([*starts, *range(0, len(time), _BLOCK), len(time)])

        def measure(row: int, end: int) -> None:
            segment = self._even_segments[starts.searchsorted(row, "right") - 1]
            part = segment.between(time[row] - run_in_s, time[end - 1] + run_in_s)
            found = features.segment_traces(part, [name], rate_hz, cutoff_hz)[2][name]
            values[row:end] = found[part.time.searchsorted(time[row]) :][: end - row]

        # Blocks fit the processor's cache, and NumPy works on several at once.
        with ThreadPoolExecutor(joblib.cpu_count()) as pool:
            list(pool.map(measure, edges[:-1], edges[1:]))
        return Line(time, values, restarts=starts[(starts > 0) & (starts < len(time))])

    def judged(self, detector: Detector) -> tuple[Judgement, list[str]]:
        """The detector's judgement, and the warnings that it gave on the way."""
        if self._judged is None or self._judged[0].detector is not detector:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                judgement = Judgement(detector, self.recording)
            doubts = [str(w.message) for w in caught if issubclass(w.category, DataWarning)]
            self._judged = judgement, doubts
        return self._judged


@dataclass
class Sheet:
    """trials: the data set that the recording is from, if any.
    zoom: the stretch in view; None for all of it. chosen: the candidate that was stepped to.
    stretches: labelled stretches to shade, each with its name.
    """

    working: Working
    trials: Dataset | None = None
    features: Sequence[str] = ()
    cutoff_hz: float | None = None
    judgement: Judgement | None = None
    detector_name: str = ""
    notes: list[str] = field(default_factory=list)
    zoom: Span | None = None
    chosen: int | None = None
    stretches: Sequence[tuple[Span, str]] = ()

    def judge(self, detector: Detector, name: str) -> None:
        try:
            self.judgement, doubts = self.working.judged(detector)
            self.detector_name = name
            self.notes += doubts
        except DataError as error:
            self.notes.append(str(error))

    @property
    def view(self) -> Span:
        return self.zoom or self.working.whole

    @cached_property
    def title(self) -> str:
        return title_of(self.working.original, self.trials)

    @property
    def focus(self) -> int | None:
        """The candidate whose reasons and windows are shown."""
        if self.judgement is None:
            return None
        times_s = self.judgement.scan.impact_s
        if self.chosen is not None and self.view[0] <= times_s[self.chosen] <= self.view[1]:
            return self.chosen
        return self.judgement.best_in(self.view)

    def lines(self) -> dict[str, Line]:
        """A line for each panel, named as the panel is."""
        scanned = self.judgement.lines if self.judgement else {}
        has_magnitude = any(name.startswith("magnitude") for name in scanned)
        lines = {} if has_magnitude else {MAGNITUDE: self.working.magnitude}
        for name in self.features:
            title = with_unit(name)
            try:
                line = self.working.feature(name, self.cutoff_hz, self.view)
                # The detector has its own filter, so its trace of this name may differ.
                lines[f"{title}, as filtered here" if title in scanned else title] = line
            except DataError as error:
                self.notes += {f"No {name}: {error}"} - set(self.notes)
        return lines | scanned

    def stages_on(self, panel: str) -> list[Stage]:
        stages = self.judgement.scan.stages if self.judgement else ()
        return [s for s in stages if s.trace == panel and np.isfinite(s.threshold)]

    def windows_on(self, panel: str) -> list[Span]:
        """Where the stages measured the candidate in focus."""
        if self.judgement is None or (row := self.focus) is None:
            return []
        at_s = float(self.judgement.scan.impact_s[row])
        return [(at_s + w[0], at_s + w[1]) for s in self.stages_on(panel) if (w := s.window_s)]

    def marks(self) -> dict[str, Array]:
        """For each kind of candidate in view, the times to mark."""
        if self.judgement is None:
            return {}
        (start_s, end_s), times_s = self.view, self.judgement.scan.impact_s
        rows = slice(times_s.searchsorted(start_s), times_s.searchsorted(end_s, "right"))
        marks = {}
        for kind in MARKS:
            own_s = times_s[rows][self.judgement.kinds[rows] == kind]
            if len(own_s) and (kind != "rejected" or len(own_s) <= _MOST_REJECTED):
                places = ((own_s - start_s) / (end_s - start_s) * _MARKS_ACROSS).astype(int)
                marks[kind] = own_s[np.unique(places, return_index=True)[1]]
        return marks

    def unjudged(self) -> list[Span]:
        """The stretches in view that could hide a fall. Those less than a pixel apart are one."""
        start_s, end_s = self.view
        spans: list[Span] = []
        for from_s, to_s, _ in self.judgement.scan.unjudged if self.judgement else ():
            if to_s >= start_s and from_s <= end_s:
                if spans and from_s - spans[-1][1] < (end_s - start_s) / 1000:
                    from_s, until_s = spans.pop()
                    to_s = max(to_s, until_s)
                spans.append((from_s, to_s))
        return spans


def with_unit(feature: str) -> str:
    return f"{feature} ({features.FEATURES[feature].unit})"


def title_of(recording: Recording, trials: Dataset | None) -> str:
    name, origin = recording.name, recording.source
    if trials is not None:
        index, origin = trials.index, label(trials)
        name += "".join(f": {text}" for text in index["description"][index["trial"] == name])
    elif origin == "simulated":
        origin = "SIMULATED data"
    return f"{name} ({origin})" if origin else name


def activity_names(trials: Dataset) -> dict[str, str]:
    """Each activity's code -> its name, followed by the code."""
    first = trials.index.drop_duplicates("activity")
    pairs = zip(first["activity"], first["description"], strict=True)
    return {code: str(code) if name == code else f"{name} ({code})" for code, name in pairs}
