"""He, Li and Yin 2012, with the parameters of Vavoulas et al. 2013, Table III."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from falllab import signals
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import GridTunedDetector
from falllab.recording import Array, Recording

_SMA, _MAGNITUDE, _TILT = "SMA (m/s²)", "magnitude (m/s²)", "tilt from horizontal (°)"
_IMPACT_WITHIN_S = 2.0


@dataclass(eq=False, repr=False)
class He(GridTunedDetector):
    """At one and the same sample: high activity (SMA), a high magnitude, and the y axis level.

    Where the text is unclear:
    - The equations keep gravity, but then a phone at rest passes the 8 m/s² magnitude test. So a
      low-pass at `gravity_cutoff_hz` splits the signal: its output gives the tilt, and the
      remainder gives SMA and magnitude. None keeps gravity, as printed.
    - Equation 3 averages from the start of the recording, which forgets nothing. So SMA covers the
      last `sma_window_s`. None averages from the start, as printed.
    - The tilt "crosses" 40° in no stated direction. Here it must be within 40° of horizontal.
    - The cut-off and the window were chosen for being close to Table IV's rates by activity.
    - The signal is resampled to `rate_hz`, so that the 3-sample median means the same on any phone.
    - The rule fires late, so the impact is the highest peak in the 2 s before it does.
    """

    sma_threshold_ms2: float = 12.0
    magnitude_threshold_ms2: float = 8.0
    tilt_threshold_deg: float = 40.0
    gravity_cutoff_hz: float | None = 0.2
    sma_window_s: float | None = 0.5
    rate_hz: float = 50.0

    stage_grid: ClassVar[dict[str, Sequence[float]]] = {
        "sma_threshold_ms2": (12.0, 6.0, 8.0, 10.0, 14.0, 16.0),
        "magnitude_threshold_ms2": (8.0, 4.0, 6.0, 10.0, 13.0),
        "tilt_threshold_deg": (40.0, 20.0, 30.0, 50.0, 60.0, 70.0, 90.0),
    }

    @property
    def min_duration_s(self) -> float:
        return self.sma_window_s or 0.0

    def scan_segment(self, recording: Recording) -> Scan:
        time, traces, force = self._traces(recording)
        sma, magnitude, tilt = traces.values()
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
        impact_s = time[signals.highest_before(time, force, rows, _IMPACT_WITHIN_S)]
        return Scan(time, traces, impact_s, time[rows], stages)

    def examples(self, recording: Recording) -> Array:
        # The traces do not depend on the thresholds, so one pass serves the whole grid.
        parts = [self._traces(segment)[1].values() for segment in recording.segments()]
        sma, magnitude, tilt = (np.concatenate(same) for same in zip(*parts, strict=True))
        sma_limits, magnitude_limits, tilt_limits = self.stage_grid.values()
        lowest_tilts = [
            tilt.min(where=(sma >= sma_limit) & (magnitude >= magnitude_limit), initial=np.inf)
            for sma_limit, magnitude_limit in product(sma_limits, magnitude_limits)
        ]
        return np.less_equal.outer(lowest_tilts, tilt_limits).ravel()

    def _traces(self, recording: Recording) -> tuple[Array, dict[str, Array], Array]:
        """The clock, the three traces, and the unfiltered magnitude on the same clock."""
        even = signals.resample(recording, self.rate_hz, sensors=())
        gravity = body = _median_of_three(even.acceleration)
        if self.gravity_cutoff_hz is not None:
            gravity = signals.low_pass(body, self.rate_hz, self.gravity_cutoff_hz)
            body = body - gravity
        area = np.abs(body) @ np.ones(3)
        if self.sma_window_s is None:
            sma = area.cumsum() / np.arange(1, len(area) + 1)
        else:
            size = max(round(self.sma_window_s * self.rate_hz), 1)
            sma = uniform_filter1d(area, size, origin=(size - 1) // 2, mode="constant")
        sine = np.abs(gravity[:, 1]) / np.maximum(signals.norm(gravity), 1e-9)
        tilt = np.degrees(np.arcsin(np.minimum(sine, 1)))
        return even.time, {_SMA: sma, _MAGNITUDE: signals.norm(body), _TILT: tilt}, even.magnitude


def _median_of_three(values: Array) -> Array:
    """Several times faster than scipy's general median filter. The two end rows stay."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    filtered = values.copy()
    np.clip(middle, np.minimum(before, after), np.maximum(before, after), out=filtered[1:-1])
    return filtered
