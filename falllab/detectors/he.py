"""He, Li and Yin 2012, with the parameters of Vavoulas et al. 2013, Table III."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from falllab import signals
from falllab.detectors._blocks import BlockwiseDetector
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import GridTunedDetector
from falllab.recording import Array, Recording

_SMA, _MAGNITUDE, _TILT = "SMA (m/s²)", "magnitude (m/s²)", "tilt from horizontal (°)"
_IMPACT_WITHIN_S = 2.0


@dataclass(eq=False, repr=False)
class He(GridTunedDetector, BlockwiseDetector):
    """At one and the same sample: high activity (SMA), a high magnitude, and the y axis level.

    Where the text is unclear:
    - The equations keep gravity, but then a phone at rest passes the 8 m/s² magnitude test. So SMA
      and magnitude are of what a low-pass at `gravity_cutoff_hz` leaves. None keeps gravity in.
    - The text speaks of the tilt of gravity, but equation 4 takes that of the whole signal. We
      follow the equation. `tilt_of_gravity` uses the low-pass instead, which lags too much to
      catch a clean fall that is over at once.
    - Equation 3 averages from the start of the recording, which forgets nothing. So SMA covers the
      last `sma_window_s`. None averages from the start, as printed.
    - The tilt "crosses" 40° in no stated direction. Here it must be within 40° of horizontal.
    - The cut-off and the window were chosen for coming close to Table IV's totals.
    - The signal is resampled to `rate_hz`, so that the 3-sample median means the same on any phone.
    - The rule may fire late, so the impact is the highest peak of the 2 s before it does.
    """

    sma_threshold_ms2: float = 12.0
    magnitude_threshold_ms2: float = 8.0
    tilt_threshold_deg: float = 40.0
    gravity_cutoff_hz: float | None = 0.5
    sma_window_s: float | None = 0.5
    tilt_of_gravity: bool = False
    rate_hz: float = 50.0

    published_discards = True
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

    @property
    def _reach_s(self) -> float:
        if self.sma_window_s is None or self.rate_hz % 1:
            return np.inf
        # A first-order filter forgets its start, down to rounding, within six of its periods.
        slowest_hz = min(self.gravity_cutoff_hz or np.inf, *self.trigger_grid["gravity_cutoff_hz"])
        return _IMPACT_WITHIN_S + self.sma_window_s + 6 / slowest_hz

    def scan_segment(self, recording: Recording) -> Scan:
        even = signals.resample(recording, self.rate_hz, sensors=())
        time, smooth = even.time, _median_of_three(even.acceleration)
        gravity, sma, magnitude = self._split(smooth, self.gravity_cutoff_hz)
        tilt = _tilt_deg(gravity if self.tilt_of_gravity else smooth)
        rows = np.flatnonzero(
            (sma >= self.sma_threshold_ms2) & (magnitude >= self.magnitude_threshold_ms2)
        )
        # One candidate a second is enough: its first sample that is level, or else its most level.
        seconds = (rows / self.rate_hz).astype(int)
        order = np.lexsort((np.maximum(tilt[rows], self.tilt_threshold_deg), seconds))
        rows = rows[order[np.flatnonzero(np.diff(seconds, prepend=-1))]]
        stages = [
            Stage("SMA", sma[rows], self.sma_threshold_ms2, "m/s²", trace=_SMA),
            Stage(
                "magnitude", magnitude[rows], self.magnitude_threshold_ms2, "m/s²", trace=_MAGNITUDE
            ),
            Stage("tilt", tilt[rows], self.tilt_threshold_deg, "°", above=False, trace=_TILT),
        ]
        impact_s = time[signals.highest_before(time, even.magnitude, rows, _IMPACT_WITHIN_S)]
        return Scan(
            time, {_SMA: sma, _MAGNITUDE: magnitude, _TILT: tilt}, impact_s, time[rows], stages
        )

    def examples(self, recording: Recording) -> Array:
        return np.any([self._flagged(segment) for segment in recording.segments()], axis=0).ravel()

    def _flagged(self, segment: Recording) -> list[Array]:
        """The whole grid at once, since the traces do not depend on the thresholds."""
        smooth = _median_of_three(signals.resample(segment, self.rate_hz, ()).acceleration)
        sma_limits, magnitude_limits, tilt_limits = map(np.array, self.stage_grid.values())
        flagged = []
        for cutoff_hz in self.trigger_grid["gravity_cutoff_hz"]:
            gravity, sma, magnitude = self._split(smooth, cutoff_hz)
            rows = (sma >= sma_limits.min()) & (magnitude >= magnitude_limits.min())
            busy = sma[rows] >= sma_limits[:, None, None]
            busy = busy & (magnitude[rows] >= magnitude_limits[:, None])
            for vectors in (smooth, gravity):
                lowest = np.where(busy, _tilt_deg(vectors[rows]), np.inf).min(-1, initial=np.inf)
                flagged.append(lowest[..., None] <= tilt_limits)
        return flagged

    def _split(self, smooth: Array, cutoff_hz: float | None) -> tuple[Array, Array, Array]:
        """Gravity, and the SMA and the magnitude of the rest."""
        gravity = body = smooth
        if cutoff_hz is not None:
            gravity = signals.low_pass(smooth, self.rate_hz, cutoff_hz)
            body = smooth - gravity
        area = np.abs(body) @ np.ones(3)
        if self.sma_window_s is None:
            sma = area.cumsum() / np.arange(1, len(area) + 1)
        else:
            size = max(round(self.sma_window_s * self.rate_hz), 1)
            sma = uniform_filter1d(area, size, origin=(size - 1) // 2, mode="constant")
        return gravity, sma, signals.norm(body)


def _tilt_deg(vectors: Array) -> Array:
    sine = np.abs(vectors[:, 1]) / np.maximum(signals.norm(vectors), 1e-9)
    return np.degrees(np.arcsin(np.minimum(sine, 1)))


def _median_of_three(values: Array) -> Array:
    """Several times faster than scipy's general median filter. The two end rows stay."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    filtered = values.copy()
    np.clip(middle, np.minimum(before, after), np.maximum(before, after), out=filtered[1:-1])
    return filtered
