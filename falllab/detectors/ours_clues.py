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
_REST_S = (1.0, 2.7)
_PAD = 140  # ticks; more than any window reaches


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
    recorded = slice(_PAD, -_PAD)
    smooth_g = _average(signal_g, 0.1)
    change = np.zeros(signal_g.shape[1])
    change[1:] = signals.norm((smooth_g[:3, 1:] - smooth_g[:3, :-1]).T) * RATE_HZ
    # A clipped impact has a flat top. Averaging once more finds its middle, and rounding keeps
    # the last digit from choosing between equals.
    magnitude_g = signal_g[3, recorded]
    height_g = _average(magnitude_g, 0.06).round(6) * (magnitude_g.round(6) >= MIN_IMPACT_G)
    rows = signals.peaks(time, height_g, MIN_IMPACT_G / 3, _APART_S)
    clues = np.empty((0, len(CLUES)))
    if len(rows):
        clues = _measure(rows + _PAD, signal_g, smooth_g[3], change)
        first, last = rows[:, None] + _NEEDS_ROWS[:, None]
        clues[(first < 0) | (last > len(time) - 1)] = np.nan
    return Impacts(time, magnitude_g, change[recorded], time[rows], clues)


def _measure(ticks: Array, signal_g: Array, smooth_magnitude_g: Array, change: Array) -> Array:
    """The clues of the impacts at these ticks of the padded signal."""

    def window(values: Array, start_s: float, end_s: float) -> Array:
        """The last axis becomes two: the impacts, and the time round each."""
        first, last = round(start_s * RATE_HZ), round(end_s * RATE_HZ)
        return _sliding(values, last - first + 1)[..., ticks + first, :]

    def turn_deg(before_s: tuple[float, float], after_s: tuple[float, float]) -> Array:
        before, after = (np.einsum("kit->ik", window(vector_g, *s)) for s in (before_s, after_s))
        return signals.angle_between_deg(before, after)

    # Only what was recorded counts afterwards: the padding would pass for lying still.
    recorded = window(np.arange(len(change)) < len(change) - _PAD, *_REST_S)
    share = recorded / np.maximum(recorded.sum(axis=1, keepdims=True), 1)

    def mean_afterwards(windows: Array) -> Array:
        return np.einsum("it,it->i", windows, share)

    vector_g, magnitude_g = signal_g[:3], signal_g[3]
    slow_g = _average(vector_g, 0.42)
    gravity_g = signals.norm(slow_g.T)
    up = slow_g / np.maximum(gravity_g, 1e-6)
    support_g = np.einsum("kt,kt->t", vector_g, up)
    # Sensors read gravity a few per cent wrong, which would pass for sinking or for movement.
    around_g = np.sort(window(gravity_g, -2.5, _REST_S[1])[:, ::5])
    one_g = around_g[:, around_g.shape[1] // 2, None].clip(0.9, 1.1)  # the median
    rest_g = mean_afterwards(window(gravity_g, *_REST_S))[:, None]
    lag = RATE_HZ // 2
    cosine = np.einsum("kt,kt->t", up[:, :-lag], up[:, lag:])  # of the turn in the next 0.5 s
    measured = {
        "drop": _height_lost_m(window(support_g, -1.0, 0.0) / one_g),
        "impact": window(magnitude_g, -0.1, 0.1).max(axis=1),
        "jolt": window(change, -0.2, 0.2).mean(axis=1),
        "spin": np.degrees(np.arccos(window(cosine, -1.3, 0.3).min(axis=1).clip(-1, 1))) / 0.5,
        "tilt": turn_deg((-0.8, -0.3), (0.2, 0.7)),
        "posture": turn_deg((-2.5, -1.0), _REST_S),
        "bounce": mean_afterwards(np.abs(window(smooth_magnitude_g, *_REST_S) - rest_g)),
        "fidget": mean_afterwards(window(change, *_REST_S)),
    }
    return np.column_stack([measured[name] for name in CLUES])


def _common_signal(time: Array, acceleration: Array) -> tuple[Array, Array]:
    """What any phone could have measured: rows of x, y, z and magnitude in g, averaged over 60 ms
    (more than one step at 20 Hz) at each tick of a 50 Hz clock. The first and last samples are
    held for _PAD more ticks, so that no window runs off the end.

    The average keeps a brief spike's area, which is the speed that it took away, and forgets its
    height, which depends on the sensor.
    """
    # Each sample stands for the time that is nearer to it than to its neighbours.
    held_s = _PAD / RATE_HZ + 1
    edges_s = np.concatenate([time[:1] - held_s, (time[1:] + time[:-1]) / 2, time[-1:] + held_s])
    areas = np.zeros((4, len(edges_s)))
    areas[:3, 1:] = acceleration.T
    areas[3] = signals.norm(areas[:3].T)
    areas[:, 1:] *= (edges_s[1:] - edges_s[:-1]) * (RATE_HZ / 3 / G)
    first, last = round(time[0] * RATE_HZ), round(time[-1] * RATE_HZ)
    bounds_s = (np.arange(first - _PAD, last + _PAD + 4) - 1.5) / RATE_HZ
    signal_g = np.empty((4, len(bounds_s) - 3))
    for row, area in zip(signal_g, areas, strict=True):
        integral = np.interp(bounds_s, edges_s, area.cumsum())
        np.subtract(integral[3:], integral[:-3], out=row)
    return np.arange(first, last + 1) / RATE_HZ, signal_g


def _average(values: Array, width_s: float) -> Array:
    return uniform_filter1d(values, round(width_s * RATE_HZ), mode="nearest")


def _sliding(values: Array, width: int) -> Array:
    """NumPy's sliding_window_view of the last axis, less its checks, which slow a short scan."""
    shape = (*values.shape[:-1], values.shape[-1] - width + 1, width)
    return np.ndarray(shape, values.dtype, values, strides=(*values.strides, values.itemsize))


def _height_lost_m(support_g: Array) -> Array:
    """Whatever holds the phone up with less than 1 g lets it gather speed downwards."""
    speed = np.cumsum(1 - support_g, axis=1) * (G / RATE_HZ)
    speed -= np.minimum.accumulate(np.minimum(speed, 0), axis=1)  # a rise earns no credit
    return speed.sum(axis=1) / RATE_HZ
