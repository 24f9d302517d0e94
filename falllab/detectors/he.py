"""He, Li and Yin 2012, with the parameters of Vavoulas et al. 2013, Table III."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from falllab import signals
from falllab.detectors.blocks import SLACK_S, Reach
from falllab.detectors.memory import remembered
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import GridTunedDetector
from falllab.recording import Array, Recording

_SMA, _MAGNITUDE, _TILT = "SMA (m/s²)", "magnitude (m/s²)", "tilt from horizontal (°)"
_IMPACT_WITHIN_S = 2.0


@dataclass(eq=False, repr=False)
class He(GridTunedDetector):
    """At one and the same sample: high activity (SMA), a high magnitude, and the y axis level.

    The published protocol follows the printed equations, which give every row of Table IV: the raw
    samples (`rate_hz` None), gravity kept (`gravity_cutoff_hz` None), SMA averaged from the start
    (`sma_window_s` None), and a tilt below -40° (`signed_tilt`). That rule needs a phone whose y
    axis points up, and a short recording. So the defaults depart from it:

    - SMA and magnitude are of what a low-pass at `gravity_cutoff_hz` leaves, or a phone at rest
      would pass the 8 m/s² test.
    - SMA covers the last `sma_window_s`. An average from the start forgets nothing.
    - The tilt must be within 40° of horizontal, whichever way up the phone is. It is that of the
      whole signal, as in equation 4; `tilt_of_gravity` uses the low-pass, as the text has it.
    - The cut-off and the window were chosen for coming close to Table IV's totals.
    - The signal is resampled to `rate_hz`, so that the 3-sample median means the same on any phone.

    The rule may fire late, so the impact is the highest peak of the 2 s before it does.
    """

    sma_threshold_ms2: float = 12.0
    magnitude_threshold_ms2: float = 8.0
    tilt_threshold_deg: float = 40.0
    gravity_cutoff_hz: float | None = 0.5
    sma_window_s: float | None = 0.5
    tilt_of_gravity: bool = False
    rate_hz: float | None = 50.0
    signed_tilt: bool = False

    published_discards = True
    published_parameters: ClassVar[dict[str, Any]] = {
        "rate_hz": None,
        "gravity_cutoff_hz": None,
        "sma_window_s": None,
        "signed_tilt": True,
    }
    trigger_grid: ClassVar[dict[str, Sequence[float]]] = {
        "gravity_cutoff_hz": (0.5, 0.2),
        "tilt_of_gravity": (False, True),
    }
    stage_grid: ClassVar[dict[str, Sequence[float]]] = {
        "sma_threshold_ms2": (12.0, 6.0, 8.0, 10.0, 14.0, 16.0),
        "magnitude_threshold_ms2": (8.0, 4.0, 6.0, 10.0, 13.0),
        "tilt_threshold_deg": (40.0, 20.0, 30.0, 50.0, 60.0, 70.0, 90.0),
    }

    @property
    def min_duration_s(self) -> float:
        return self.sma_window_s or 0.0

    def reach(self) -> Reach | str:
        if self.sma_window_s is None:
            return "sma_window_s=None averages all of it. Give a window"
        if self.rate_hz is None:
            return "rate_hz=None takes its mean rate. Give a rate"
        slowest_hz = min(self.gravity_cutoff_hz or np.inf, *self.trigger_grid["gravity_cutoff_hz"])
        before_s = _IMPACT_WITHIN_S + self.sma_window_s + signals.memory_s(slowest_hz)
        return Reach(before_s, 0.0, lag_s=1 / self.rate_hz + SLACK_S)  # the median's next tick

    def scan_segment(self, recording: Recording) -> Scan:
        time, raw_magnitude, smooth, rate_hz = _sampled(recording, self.rate_hz)
        gravity, sma, magnitude = self._split(smooth, rate_hz, self.gravity_cutoff_hz)
        tilt = self._tilt_deg(gravity if self.tilt_of_gravity else smooth)
        limit_deg = self._tilt_sign * self.tilt_threshold_deg
        rows = np.flatnonzero(
            (sma >= self.sma_threshold_ms2) & (magnitude >= self.magnitude_threshold_ms2)
        )
        # One candidate a second is enough: its first sample that is level, or else its most level.
        seconds = (time[rows] - recording.began_s + 1e-6).astype(int)
        order = np.lexsort((np.maximum(tilt[rows], limit_deg), seconds))
        rows = rows[order[np.flatnonzero(np.diff(seconds, prepend=-1))]]
        stages = [
            Stage("SMA", sma[rows], self.sma_threshold_ms2, "m/s²", trace=_SMA),
            Stage(
                "magnitude", magnitude[rows], self.magnitude_threshold_ms2, "m/s²", trace=_MAGNITUDE
            ),
            Stage("tilt", tilt[rows], limit_deg, "°", above=False, trace=_TILT),
        ]
        impact_s = time[signals.highest_before(time, raw_magnitude, rows, _IMPACT_WITHIN_S)]
        return Scan(
            time, {_SMA: sma, _MAGNITUDE: magnitude, _TILT: tilt}, impact_s, time[rows], stages
        )

    def margin(self, scan: Scan) -> float:
        # A candidate is the first sample that passes, which says little of the best one's room.
        room = [stage.margins(scan.traces[str(stage.trace)]) for stage in scan.stages]
        return float(np.min(room, axis=0).max())

    def examples(self, recording: Recording) -> Array:
        return np.any([self._flagged(segment) for segment in recording.segments()], axis=0).ravel()

    def _flagged(self, segment: Recording) -> list[Array]:
        """The whole grid at once, since the traces do not depend on the thresholds."""
        _, _, smooth, rate_hz = _sampled(segment, self.rate_hz)
        triggers = self.narrowed(self.trigger_grid)
        limits = self.narrowed(self.stage_grid).values()
        sma_limits, magnitude_limits, tilt_limits = map(np.array, limits)
        flagged = []
        for cutoff_hz in triggers["gravity_cutoff_hz"]:
            gravity, sma, magnitude = self._split(smooth, rate_hz, cutoff_hz)
            rows = (sma >= sma_limits.min()) & (magnitude >= magnitude_limits.min())
            busy = sma[rows] >= sma_limits[:, None, None]
            busy = busy & (magnitude[rows] >= magnitude_limits[:, None])
            for of_gravity in triggers["tilt_of_gravity"]:
                tilt = self._tilt_deg((gravity if of_gravity else smooth)[rows])
                lowest = np.where(busy, tilt, np.inf).min(-1, initial=np.inf)
                flagged.append(lowest[..., None] <= self._tilt_sign * tilt_limits)
        return flagged

    @property
    def _tilt_sign(self) -> int:
        return -1 if self.signed_tilt else 1

    def _tilt_deg(self, vectors: Array) -> Array:
        sine = vectors[:, 1] / np.maximum(signals.norm(vectors), 1e-9)
        return np.degrees(np.arcsin((sine if self.signed_tilt else np.abs(sine)).clip(-1, 1)))

    def _split(
        self, smooth: Array, rate_hz: float, cutoff_hz: float | None
    ) -> tuple[Array, Array, Array]:
        """Gravity, and the SMA and the magnitude of the rest."""
        gravity = body = smooth
        if cutoff_hz is not None:
            gravity = signals.low_pass(smooth, rate_hz, cutoff_hz)
            body = smooth - gravity
        area = np.abs(body) @ np.ones(3)
        if self.sma_window_s is None:
            sma = area.cumsum() / np.arange(1, len(area) + 1)
        else:
            size = max(round(self.sma_window_s * rate_hz), 1)
            sma = uniform_filter1d(area, size, origin=(size - 1) // 2, mode="constant")
        return gravity, sma, signals.norm(body)


@remembered
def _sampled(segment: Recording, rate_hz: float | None) -> tuple[Array, Array, Array, float]:
    """The samples that the rule sees: their times, magnitudes, median-filtered axes and rate."""
    if rate_hz is None:
        even, rate_hz = segment, segment.rate_hz or 1.0
    else:
        even = signals.resample(segment, rate_hz, sensors=())
    return even.time, signals.levelled(even.magnitude), _median_of_three(even.acceleration), rate_hz


def _median_of_three(values: Array) -> Array:
    """Several times faster than scipy's general median filter. The two end rows stay."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    filtered = values.copy()
    np.clip(middle, np.minimum(before, after), np.maximum(before, after), out=filtered[1:-1])
    return filtered
