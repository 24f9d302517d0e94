"""Finding impacts, and measuring the clues round each one.

Only lengths of vectors and angles between them are used, so it does not matter how the phone lies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from falllab import signals
from falllab.recording import Array, G

RATE_HZ = 50
MIN_IMPACT_G = 1.3
LOOK_AHEAD_S = 3.0  # the last clue ends at 2.7 s, which leaves room for the averaging
MIN_BEFORE_S = 0.5  # with less signal than this, what led to an impact is unknown
MIN_AFTER_S = 1.8  # likewise for what followed it
_APART_S = 0.5  # an impact is the highest peak for this long on either side


class Clue(NamedTuple):
    """sign: +1 if more of it is more like a fall, -1 if less is.
    floor: values well below this, in `unit`, are all much the same: noise, not information.
    needs_s: the signal without which it cannot be measured, in seconds from the impact.
    """

    meaning: str
    unit: str
    sign: int
    floor: float
    needs_s: tuple[float, float]


_BEFORE, _AFTER = -MIN_BEFORE_S, MIN_AFTER_S
CLUES = {
    "drop": Clue("height lost before the impact", "m", +1, 0.05, (_BEFORE, 0)),
    "impact": Clue("size of the impact", "g", +1, 0, (0, 0)),
    "jolt": Clue("abruptness of the impact", "g/s", +1, 0.3, (-0.2, 0.2)),
    "spin": Clue("fastest turn", "°/s", +1, 10, (_BEFORE, 0.8)),
    "tilt": Clue("turn across the impact", "°", +1, 10, (_BEFORE, 0.7)),
    "posture": Clue("lasting change of posture", "°", +1, 10, (_BEFORE, _AFTER)),
    "bounce": Clue("up-and-down movement afterwards", "g", -1, 0.04, (0, _AFTER)),
    "fidget": Clue("movement in any direction afterwards", "g/s", -1, 0.3, (0, _AFTER)),
}
_NEEDS_ROWS = np.array([clue.needs_s for clue in CLUES.values()]).T * RATE_HZ


class Impacts(NamedTuple):
    """magnitude_g and change_g_per_s are traces on `time`. clues has a row for each of impact_s
    and a column for each of CLUES, with NaN where the signal begins or ends too near."""

    time: Array
    magnitude_g: Array
    change_g_per_s: Array
    impact_s: Array
    clues: Array


def find_impacts(time: Array, acceleration: Array) -> Impacts:
    """The impacts in a stretch of signal with no gaps, and their clues."""
    time, signal_g = _common_signal(time, acceleration)
    vector_g, magnitude_g = signal_g[:, :3], signal_g[:, 3]
    smooth_g = _average(signal_g, 0.1)
    change = np.zeros(len(time))
    change[1:] = signals.norm(smooth_g[1:, :3] - smooth_g[:-1, :3]) * RATE_HZ
    # A clipped impact has a flat top. Averaging once more finds its middle, and rounding keeps
    # the last digit from choosing between equals.
    height_g = _average(magnitude_g, 0.06).round(6) * (magnitude_g.round(6) >= MIN_IMPACT_G)
    rows = signals.peaks(time, height_g, MIN_IMPACT_G / 3, _APART_S)
    if len(rows) == 0:
        return Impacts(time, magnitude_g, change, time[rows], np.empty((0, len(CLUES))))

    def offsets(start_s: float, end_s: float) -> Array:
        return rows[:, None] + np.arange(round(start_s * RATE_HZ), round(end_s * RATE_HZ) + 1)

    def window(values: Array, start_s: float, end_s: float) -> Array:
        """A row for each impact. Beyond either end of the signal, its nearest value."""
        return values.take(offsets(start_s, end_s), axis=0, mode="clip")

    def direction(start_s: float, end_s: float) -> Array:
        return np.einsum("ijk->ik", window(vector_g, start_s, end_s))

    # Only what was recorded counts afterwards: a held last value would pass for lying still.
    recorded = offsets(1.0, 2.7) < len(time)
    share = recorded / np.maximum(recorded.sum(axis=1, keepdims=True), 1)
    slow_g = _average(vector_g, 0.42)
    gravity_g = signals.norm(slow_g)
    up = slow_g / np.maximum(gravity_g, 1e-6)[:, None]
    # Sensors read gravity a few per cent wrong, which would pass for sinking or for movement.
    one_g = np.median(window(gravity_g, -2.5, 2.7), axis=1, keepdims=True).clip(0.9, 1.1)
    rest_g = (window(gravity_g, 1.0, 2.7) * share).sum(axis=1, keepdims=True)
    turned = np.einsum("ijk,ijk->ij", window(up, -1.3, 0.3), window(up, -0.8, 0.8)).min(axis=1)
    measured = {
        "drop": _height_lost_m(window(np.einsum("ij,ij->i", vector_g, up), -1.0, 0.0) / one_g),
        "impact": window(magnitude_g, -0.1, 0.1).max(axis=1),
        "jolt": window(change, -0.2, 0.2).mean(axis=1),
        "spin": np.degrees(np.arccos(turned.clip(-1, 1))) / 0.5,
        "tilt": signals.angle_between_deg(direction(-0.8, -0.3), direction(0.2, 0.7)),
        "posture": signals.angle_between_deg(direction(-2.5, -1.0), direction(1.0, 2.7)),
        "bounce": (np.abs(window(smooth_g[:, 3], 1.0, 2.7) - rest_g) * share).sum(axis=1),
        "fidget": (window(change, 1.0, 2.7) * share).sum(axis=1),
    }
    clues = np.column_stack([measured[name] for name in CLUES])
    first, last = rows[:, None] + _NEEDS_ROWS[:, None]
    clues[(first < 0) | (last > len(time) - 1)] = np.nan
    return Impacts(time, magnitude_g, change, time[rows], clues)


def _common_signal(time: Array, acceleration: Array) -> tuple[Array, Array]:
    """What any phone could have measured: x, y, z and magnitude in g, averaged over 60 ms (more
    than one step at 20 Hz) at each tick of a 50 Hz clock.

    The average keeps a brief spike's area, which is the speed that it took away, and forgets its
    height, which depends on the sensor.
    """
    magnitude = signals.norm(acceleration)
    # Each sample stands for the time that is nearer to it than to its neighbours.
    edges_s = np.concatenate([time[:1] - 1, (time[1:] + time[:-1]) / 2, time[-1:] + 1])
    weight = (edges_s[1:] - edges_s[:-1]) / G
    integral = np.zeros((4, len(edges_s)))
    np.cumsum(np.vstack([acceleration.T, magnitude]) * weight, axis=1, out=integral[:, 1:])
    first, last = round(time[0] * RATE_HZ), round(time[-1] * RATE_HZ)
    bounds_s = (np.arange(first, last + 4) - 1.5) / RATE_HZ
    integral = signals.interpolate(bounds_s, edges_s, integral.T)
    return np.arange(first, last + 1) / RATE_HZ, (integral[3:] - integral[:-3]) * (RATE_HZ / 3)


def _average(values: Array, width_s: float) -> Array:
    return uniform_filter1d(values, round(width_s * RATE_HZ), axis=0, mode="nearest")


def _height_lost_m(support_g: Array) -> Array:
    """Whatever holds the phone up with less than 1 g lets it gather speed downwards."""
    speed = np.cumsum(1 - support_g, axis=1) * (G / RATE_HZ)
    speed -= np.minimum.accumulate(np.minimum(speed, 0), axis=1)  # a rise earns no credit
    return speed.sum(axis=1) / RATE_HZ
