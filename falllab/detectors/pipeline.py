"""Any scikit-learn classifier or pipeline as a detector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from falllab import signals
from falllab.detectors.base import Detector
from falllab.detectors.blocks import Reach
from falllab.detectors.scan import Scan, Stage
from falllab.errors import DataError
from falllab.recording import Array, G, Recording

_PEAK_WITHIN_S = 1.0


@dataclass(eq=False, repr=False)
class PeakClassifier(Detector):
    """Asks a classifier about every peak. It sees one row for each: the magnitude in g at
    `rate_hz`, from `before_s` before the peak to `after_s` after it.

    It learns from the highest peak of each fall, and from every peak of each daily activity. A
    window that starts before the recording repeats the first value; one that ends after it is
    undecided.
    """

    classifier: Any
    trigger_g: float = 1.5
    before_s: float = 1.0
    after_s: float = 2.0
    rate_hz: float = 50.0

    needs_training = True

    @property
    def min_duration_s(self) -> float:
        return self.after_s

    def reach(self) -> Reach:
        return Reach(self.before_s + 2 * _PEAK_WITHIN_S, max(self.after_s, _PEAK_WITHIN_S))

    def _windows(self, segment: Recording) -> tuple[Array, Array]:
        """The peaks' rows, and their windows: all NaN where the recording ends too soon."""
        time, magnitude_g = segment.time, segment.magnitude / G
        rows = signals.peaks(time, magnitude_g, self.trigger_g, _PEAK_WITHIN_S)
        steps = np.arange(-round(self.before_s * self.rate_hz), round(self.after_s * self.rate_hz))
        windows = np.interp(time[rows, None] + steps / self.rate_hz, time, magnitude_g)
        windows[time[rows] + self.after_s > time[-1]] = np.nan
        return rows, windows

    def examples(self, recording: Recording) -> Array:
        windows = np.concatenate([self._windows(segment)[1] for segment in recording.segments()])
        windows = windows[~np.isnan(windows[:, 0])]
        return windows[np.argsort(-windows.max(axis=1), kind="stable")]

    def learn(self, examples: Sequence[Array], is_fall: Array) -> None:
        kept = [rows[:1] if fall else rows for rows, fall in zip(examples, is_fall, strict=True)]
        labels = np.repeat(is_fall, [len(rows) for rows in kept])
        if labels.all() or not labels.any():
            raise DataError(
                f"PeakClassifier needs falls and daily activities with peaks of {self.trigger_g:g} "
                "g or more. Add such trials, or lower trigger_g."
            )
        self.classifier_ = clone(self.classifier).fit(np.concatenate(kept), labels)

    def _scores(self, windows: Array) -> Array:
        """The classifier's confidence, on the same side of 0 as its answer."""
        says_fall = self.classifier_.predict(windows) == 1
        scores = np.where(says_fall, 1.0, -1.0)
        if hasattr(self.classifier_, "decision_function"):
            scores = self.classifier_.decision_function(windows)
        elif hasattr(self.classifier_, "predict_proba"):
            scores = self.classifier_.predict_proba(windows)[:, 1] - 0.5
        return np.where(says_fall, np.maximum(scores, 0), np.minimum(scores, -1e-12))

    def scan_segment(self, recording: Recording) -> Scan:
        rows, windows = self._windows(recording)
        scores = np.full(len(rows), np.nan)
        if (complete := ~np.isnan(windows[:, 0])).any():
            scores[complete] = self._scores(windows[complete])
        trace, magnitude_g = "magnitude (g)", recording.magnitude / G
        window_s = (-self.before_s, self.after_s)
        stages = [
            Stage(
                "peak",
                magnitude_g[rows],
                self.trigger_g,
                "g",
                trace=trace,
                window_s=window_s,
                gate=True,
            ),
            Stage("classifier's answer", scores, 0),
        ]
        impact_s = recording.time[rows]
        decided_s = impact_s + max(self.after_s, _PEAK_WITHIN_S)
        return Scan(recording.time, {trace: magnitude_g}, impact_s, decided_s, stages)
