"""Figueiredo, Leal, Pinto, Bolito and Lemos (2016), Exploring smartphone sensors for fall
detection. mUX: The Journal of Mobile User Experience 5, 2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from falllab import features, signals
from falllab.detectors.base import Detector, require_both_classes
from falllab.detectors.blocks import Reach
from falllab.detectors.memory import is_remembering, remembered
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import tuned_parameters
from falllab.errors import DataError
from falllab.recording import Array, Recording

_PEAK_WITHIN_S = 1.0  # half of the paper's sliding window

# stage -> (the trace that it measures, the parameter that holds its threshold)
_STAGES = {
    "SV": ("SV", "sv_threshold_ms2"),
    "AV": ("AV", "av_threshold_deg"),
    "CA": ("CA", "ca_threshold_deg"),
    "VA": ("VA", "va_threshold_ms2"),
    "VA_l1": ("VA", "va_l1_threshold_ms2"),
    "OD": ("OD", "od_threshold_deg_s"),
    "SV_G": ("SV_G", "sv_g_threshold_rad_s"),
    "SV_GA": ("SV_GA", "sv_ga_threshold_rad_s2"),
}
_EXTRA_STAGES = {1: (), 2: ("VA", "VA_l1"), 3: ("OD",), 4: ("SV_G", "SV_GA")}


@remembered
def _measure(
    segment: Recording,
    stages: tuple[str, ...],
    sampling: tuple[float, float | None],
    windows_s: tuple[float, float, float],
    scoring: str,
    lowest_sv: float,
) -> tuple[Array, dict[str, Array], Array, dict[str, Array]]:
    """The clock, the traces, the candidates' times, and each stage's value at the candidates."""
    names = [name for name in stages if name not in ("CA", "VA_l1")]
    time, acceleration, traces = features.segment_traces(segment, names, *sampling)
    if scoring == "every":
        rows = signals.peaks(time, signals.levelled(traces["SV"]), lowest_sv - 1e-6, _PEAK_WITHIN_S)
    else:
        rows = np.array([traces["SV"].argmax()])
    av_window_s, ca_window_s, ca_average_s = windows_s
    impact_s, half_s = time[rows], av_window_s / 2
    window = np.maximum(impact_s - half_s, time[0]), np.minimum(impact_s + half_s, time[-1])

    def values(name: str) -> Array:
        if name == "SV":
            return traces["SV"][rows]
        if name == "CA":
            return features.change_in_angle(time, acceleration, impact_s, ca_window_s, ca_average_s)
        if name == "VA_l1":
            return signals.window_mean(time, np.abs(traces["VA"]), *window)
        return signals.window_max(time, traces[name], *window)

    return time, traces, impact_s, {name: values(name) for name in stages}


@cache
def _sensors(stages: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(features.FEATURES[_STAGES[name][0]].sensor for name in stages))


@dataclass(eq=False, repr=False)
class Figueiredo(Detector):
    """Alg1 to Alg4: a peak of SV is a fall if AV and CA around it are large too. Alg2 adds the
    vertical acceleration, Alg3 the orientation sensor and Alg4 the gyroscope.

    The default thresholds are ours, not the paper's: what `fit` gives on MobiFall's subjects
    1-11, rounded down to three figures. `fit` tunes those that the user did not set, and keeps them
    in `tuned_`.

    scoring: "every" judges each peak, as a phone must; "highest" only a recording's highest.
    min_sensitivity: the share of its training falls that `fit` must keep. The paper keeps all.
    balanced: `fit` keeps instead the share that gives the best balanced accuracy in training.

    Where the paper is unclear:
    - A candidate is a peak that is the highest in the 2 s window centred on it.
    - AV is an angle per sample, so the signal is first resampled to `rate_hz`. The default is the
      50 Hz that the authors deployed; the published protocol uses their 100 Hz for MobiFall.
    - CA's first mean is from 2 s to 1 s before the peak, as the text has it, not the flowchart.
    - A window that runs off the recording is cut short. With nothing left of it, CA is undecided.
    - A value equal to its threshold passes, or tuning would lose the fall that set it.
    - The published specificity fits scoring a trial by its highest peak alone.
    """

    algorithm: int = 1
    sv_threshold_ms2: float = 21.8
    av_threshold_deg: float = 9.75
    ca_threshold_deg: float = 12.1
    va_threshold_ms2: float = -1.09
    va_l1_threshold_ms2: float = 0.999
    od_threshold_deg_s: float = 248.0
    sv_g_threshold_rad_s: float = 3.74
    sv_ga_threshold_rad_s2: float = 45.4
    rate_hz: float = 50.0
    cutoff_hz: float | None = 5.0
    av_window_s: float = 2.0
    ca_window_s: float = 4.0
    ca_average_s: float = 1.0
    scoring: str = "every"
    min_sensitivity: float = 1.0
    balanced: bool = False

    published_protocol = "tuned"
    published_parameters: ClassVar[dict[str, Any]] = {"scoring": "highest", "rate_hz": 100.0}

    @property
    def _stage_names(self) -> tuple[str, ...]:
        if self.algorithm not in _EXTRA_STAGES:
            raise DataError(f"Figueiredo has no algorithm {self.algorithm!r}. Choose 1, 2, 3 or 4.")
        return ("SV", "AV", "CA", *_EXTRA_STAGES[self.algorithm])

    @property
    def sensors(self) -> tuple[str, ...]:
        return _sensors(self._stage_names)

    @property
    def min_duration_s(self) -> float:
        return self.ca_window_s - 2 * self.ca_average_s

    @property
    def _wait_s(self) -> float:
        return max(self.ca_window_s / 2, self.av_window_s / 2, _PEAK_WITHIN_S)

    def reach(self) -> Reach | str:
        if self.scoring == "highest":
            return "scoring='highest' judges only its highest peak. Use scoring='every'"
        slowest_hz = min(self.cutoff_hz or np.inf, features.GRAVITY_CUTOFF_HZ)
        return Reach(self._wait_s + signals.memory_s(slowest_hz), self._wait_s)

    @property
    def thresholds(self) -> dict[str, float]:
        """Each stage's threshold as it now stands: the user's, the fitted one, or the default."""
        values = {**vars(self), **tuned_parameters(self)}
        return {name: values[_STAGES[name][1]] for name in self._stage_names}

    def scan_segment(self, recording: Recording) -> Scan:
        return self._scan_above(self.thresholds["SV"], recording)

    def _scan_above(self, lowest_sv: float, segment: Recording) -> Scan:
        thresholds = self.thresholds
        if self.scoring not in ("every", "highest"):
            raise DataError(f"There is no scoring {self.scoring!r}. Choose 'every' or 'highest'.")
        windows_s = (self.av_window_s, self.ca_window_s, self.ca_average_s)
        sampling = (self.rate_hz, self.cutoff_hz)
        # Where they are remembered, all peaks are measured, to serve whatever threshold is learned.
        from_sv = -np.inf if is_remembering() else lowest_sv
        time, traces, impact_s, values = _measure(
            segment, tuple(thresholds), sampling, windows_s, self.scoring, from_sv
        )
        kept = values["SV"] >= (lowest_sv if self.scoring == "every" else -np.inf)
        impact_s, half_s = impact_s[kept], self.av_window_s / 2
        labels = {name: f"{name} ({features.FEATURES[name].unit})" for name in traces}

        def stage(name: str) -> Stage:
            trace, parameter = _STAGES[name]
            window_s = None if name in ("SV", "CA", "VA_l1") else (-half_s, half_s)
            unit, label = features.FEATURES[trace].unit, labels.get(trace)
            measured = values[name][kept]
            return Stage(name, measured, thresholds[name], unit, True, label, window_s, parameter)

        return Scan(
            time=time,
            traces={labels[name]: traces[name] for name in traces},
            impact_s=impact_s,
            decided_s=impact_s + self._wait_s,
            stages=[stage(name) for name in thresholds],
        )

    def examples(self, recording: Recording) -> dict[str, Array]:
        """Each stage's value at every candidate peak, however low: {"SV": ..., "AV": ..., ...}.

        The recording is flagged if some candidate reaches all of `thresholds`.
        """
        self.require_sensors(recording)
        scans = [self._scan_above(-np.inf, segment) for segment in recording.segments()]
        return {
            same[0].name: np.concatenate([stage.values for stage in same])
            for same in zip(*(scan.stages for scan in scans), strict=True)
        }

    def learn(self, examples: Sequence[dict[str, Array]], is_fall: Array) -> None:
        """Raise each threshold as high as keeps every fall, judged at its highest peak.

        To keep fewer, every threshold climbs past the same number of its lowest falls.
        """
        if not 0 < self.min_sensitivity <= 1:
            raise DataError(f"min_sensitivity is {self.min_sensitivity}. Give a share, up to 1.")
        names = self._stage_names
        falls = []
        for row in np.flatnonzero(is_fall).tolist():
            peaks = np.column_stack([examples[row][name] for name in names])
            if len(peaks := peaks[~np.isnan(peaks).any(axis=1)]):
                falls.append(peaks[peaks[:, 0].argmax()])
        if not falls:
            raise DataError(
                f"{type(self).__name__} takes its thresholds from falls, but its training data has "
                f"no fall with {self.min_duration_s / 2:g} s on both sides of a peak. Add some."
            )
        values = np.array(falls)
        free = np.array([not self.is_set(_STAGES[name][1]) for name in names])
        ladder = np.sort(values, axis=0)  # rows: rungs; columns: stages
        if self.balanced and not self.is_set("min_sensitivity"):
            ladder[:, ~free] = np.array(list(self.thresholds.values()))[~free]
            rung = self._best_rung(ladder, examples, is_fall)
        else:
            kept = np.array([(values >= step)[:, free].all(axis=1).mean() for step in ladder])
            rung = int(np.flatnonzero(kept >= self.min_sensitivity)[-1])
        self.tuned_ = {
            _STAGES[names[stage]][1]: float(ladder[rung, stage]) for stage in np.flatnonzero(free)
        }

    def _best_rung(
        self, ladder: Array, examples: Sequence[dict[str, Array]], is_fall: Array
    ) -> int:
        require_both_classes(self, is_fall)
        trial = np.repeat(np.arange(len(examples)), [len(peaks["SV"]) for peaks in examples])
        rungs = np.full(len(trial), len(ladder))  # how many each peak passes, in every stage
        for name, steps in zip(self._stage_names, ladder.T, strict=True):
            values = np.nan_to_num(np.concatenate([peaks[name] for peaks in examples]), nan=-np.inf)
            rungs = np.minimum(rungs, steps.searchsorted(values, side="right"))
        passed = np.zeros(len(examples), dtype=int)
        np.maximum.at(passed, trial, rungs)
        flagged = passed > np.arange(len(ladder))[:, None]  # rows: rungs; columns: trials
        return int(np.argmax(flagged[:, is_fall].mean(axis=1) - flagged[:, ~is_fall].mean(axis=1)))

    def labelled_examples(self, recording: Recording, is_fall: bool) -> dict[str, Array]:
        # Only the balanced rule looks at daily activities, and none may hide behind its end.
        plays_out = self.balanced and not is_fall
        return self.examples(self.played_out(recording) if plays_out else recording)


@dataclass(eq=False, repr=False)
class FigueiredoLight(Figueiredo):
    """The low-power Alg1 of Remark 2: no filter, and shorter windows for AV and CA.

    The SV threshold is the published one. Those of AV and CA are ours, found as Alg1's were.
    """

    sv_threshold_ms2: float = 39.0
    av_threshold_deg: float = 17.3
    ca_threshold_deg: float = 7.75
    cutoff_hz: float | None = None
    av_window_s: float = 0.7
    ca_window_s: float = 3.0
    ca_average_s: float = 0.5
