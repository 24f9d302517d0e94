"""Sposaro and Tyson 2009, with the parameters of Vavoulas et al. 2013, Table III."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from falllab import signals
from falllab.detectors.blocks import Reach
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import GridTunedDetector
from falllab.recording import Array, G, Recording

_POSTURE_STEP_S = 0.25
_MEMORY_S = 120.0
_MAGNITUDE, _TURN = "magnitude (m/s²)", "turn from rest (°)"


@dataclass(eq=False, repr=False)
class Sposaro(GridTunedDetector):
    """A dip, a peak soon after it, a new posture once things settle, and then stillness.

    Where the text is unclear:
    - Posture is the direction of the mean acceleration, as Vavoulas et al. assume.
    - The posture before is that of the last rest: `rest_s` within `rest_tolerance_ms2` of 1 g.
      Until there has been one, it is the recording's first `rest_s`. Vavoulas et al. always put it
      there, as a tolerance of None does, and so does the published protocol.
    - A rest more than two minutes old says little, so the posture of two minutes ago stands in.
    - The posture after is the mean over the stillness window. It counts as constant if no quarter
      second of the window strays from it, since single samples would measure the sensor's noise.
    - An impact within the first `rest_s` has no posture before it, and is undecided.
    - The dip must lie in the `dip_window_s` before the magnitude crosses the upper threshold.
    """

    dip_threshold_ms2: float = 5.5
    impact_threshold_ms2: float = 16.0
    turn_threshold_deg: float = 80.0
    drift_threshold_deg: float = 10.0
    dip_window_s: float = 0.5
    rest_s: float = 1.0
    settle_s: float = 3.0
    still_s: float = 3.0
    rest_tolerance_ms2: float | None = 1.0

    published_discards = True
    published_parameters: ClassVar[dict[str, Any]] = {"rest_tolerance_ms2": None}
    trigger_grid: ClassVar[dict[str, Sequence[float]]] = {"impact_threshold_ms2": (16.0, 19.0)}
    stage_grid: ClassVar[dict[str, Sequence[float]]] = {
        "dip_threshold_ms2": (5.5, 4.0, 7.0, 8.5, 10.0),
        "turn_threshold_deg": (80.0, 70.0, 60.0, 50.0, 40.0, 30.0, 20.0),
        "drift_threshold_deg": (10.0, 5.0, 20.0, 40.0),
    }

    @property
    def min_duration_s(self) -> float:
        return self.rest_s + self.settle_s + self.still_s

    def reach(self) -> Reach | str:
        if self.rest_tolerance_ms2 is None:
            return "rest_tolerance_ms2=None compares every posture with its first. Give a tolerance"
        wait_s = self.settle_s + self.still_s
        return Reach(_MEMORY_S + self.dip_window_s + 2 * self.min_duration_s, wait_s)

    def scan_segment(self, recording: Recording) -> Scan:
        time, acceleration, magnitude = recording.time, recording.acceleration, recording.magnitude
        crossings, rows, lasts = _excursions(magnitude, self.impact_threshold_ms2)
        impact_s, dip_from_s = time[rows], time[crossings] - self.dip_window_s
        dip = signals.window_min(time, magnitude, dip_from_s, time[crossings])
        rest_end_s = self._last_rest_end_s(time, magnitude, dip_from_s)
        before = signals.window_mean(time, acceleration, rest_end_s - self.rest_s, rest_end_s)
        too_early = time[crossings] < time[0] + self.rest_s
        dip[too_early] = before[too_early] = np.nan

        # Only directions matter, so differences of a running sum serve as the windows' means.
        steps = max(round(self.still_s / _POSTURE_STEP_S), 1)
        edges_s = impact_s[:, None] + self.settle_s + np.linspace(0, self.still_s, steps + 1)
        sums = acceleration.cumsum(axis=0).take(time.searchsorted(edges_s + 1e-6) - 1, axis=0)
        sums[edges_s[:, -1] > time[-1] + 1e-6] = np.nan
        after = sums[:, -1] - sums[:, 0]
        turn = signals.angle_between_deg(before, after)
        drift = signals.angle_between_deg(np.diff(sums, axis=1), after[:, None]).max(axis=1)

        still_s = (self.settle_s, self.settle_s + self.still_s)
        stages = [
            Stage(
                "dip",
                dip,
                self.dip_threshold_ms2,
                "m/s²",
                above=False,
                trace=_MAGNITUDE,
                window_s=(-self.dip_window_s, 0),
                parameter="dip_threshold_ms2",
            ),
            Stage(
                "impact",
                magnitude[rows],
                self.impact_threshold_ms2,
                "m/s²",
                trace=_MAGNITUDE,
            ),
            Stage(
                "turn",
                turn,
                self.turn_threshold_deg,
                "°",
                trace=_TURN,
                window_s=still_s,
                parameter="turn_threshold_deg",
            ),
            Stage(
                "drift",
                drift,
                self.drift_threshold_deg,
                "°",
                above=False,
                parameter="drift_threshold_deg",
            ),
        ]
        traces = {_MAGNITUDE: magnitude, _TURN: self._turn_trace(recording, impact_s, before)}
        # Until its excursion is over, a higher peak may yet take the impact's place.
        decided_s = np.maximum(impact_s + still_s[1], time[np.minimum(lasts + 1, len(time) - 1)])
        return Scan(time, traces, impact_s, decided_s, stages)

    def _last_rest_end_s(self, time: Array, magnitude: Array, before_s: Array) -> Array:
        first_s = time[0] + self.rest_s
        if self.rest_tolerance_ms2 is None:
            return np.full(len(before_s), first_s)
        moving_s = time[np.abs(magnitude - G) > self.rest_tolerance_ms2]
        edges_s = np.concatenate([time[:1], moving_s, time[-1:]])
        rests = np.flatnonzero(np.diff(edges_s) >= self.rest_s)
        ready_s = np.append(-np.inf, edges_s[rests] + self.rest_s)
        ends_s = np.append(first_s, edges_s[rests + 1])
        latest = ready_s.searchsorted(before_s, side="right") - 1
        return np.maximum(ends_s[latest].clip(before_s - _MEMORY_S, before_s), first_s)

    def _turn_trace(self, recording: Recording, impact_s: Array, before: Array) -> Array:
        """Each sample's angle from the rest that preceded the latest impact (or the first)."""
        known = ~np.isnan(before[:, 0])
        impact_s, before = impact_s[known], before[known]
        if len(impact_s) == 0:
            return signals.angle_between_deg(recording.acceleration, recording.acceleration[:1])
        starts = recording.time.searchsorted(impact_s[1:])
        spans = np.diff(starts, prepend=0, append=len(recording))
        return signals.angle_between_deg(recording.acceleration, np.repeat(before, spans, axis=0))


def _excursions(values: Array, threshold: float) -> tuple[Array, Array, Array]:
    """For each run of values that reach the threshold: its first row, its peak's and its last."""
    rows = np.flatnonzero(values >= threshold)
    is_first = np.diff(rows, prepend=-2) > 1
    by_height = np.lexsort((-values[rows], is_first.cumsum()))
    return rows[is_first], rows[by_height[is_first]], rows[np.roll(is_first, -1)]
