"""Resampling, filters, angles and windows. Nothing here assumes evenly spaced samples unless it
takes a `rate_hz`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from falllab.errors import DataError
from falllab.recording import Array, G, Recording

_TOLERANCE_S = 1e-6  # so that rounding never decides whether a sample is on a window's edge


def norm(vectors: Array) -> Array:
    """The Euclidean length along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def angle_between_deg(first: Array, second: Array) -> Array:
    """The angle between vectors along the last axis. A zero vector makes no angle."""
    lengths = norm(first) * norm(second)
    dots = np.einsum("...i,...i->...", first, second)
    cosine = np.divide(dots, lengths, out=np.ones_like(lengths), where=lengths != 0)
    return np.degrees(np.arccos(np.minimum(np.maximum(cosine, -1), 1)))


def gravity_from_orientation(orientation_deg: Array) -> Array:
    """What the accelerometer would read at rest, given Android's azimuth, pitch and roll."""
    pitch, roll = np.radians(orientation_deg[:, 1]), np.radians(orientation_deg[:, 2])
    upright = np.cos(roll)
    return G * np.column_stack([np.sin(roll), -np.sin(pitch) * upright, np.cos(pitch) * upright])


def low_pass(values: Array, rate_hz: float, cutoff_hz: float) -> Array:
    """A first-order exponential filter down the rows, starting settled at the first sample."""
    from scipy.signal import lfilter  # most of a second, which `falllab detect` need not wait

    weight = 1 / (1 + rate_hz / (2 * np.pi * cutoff_hz))  # Δt / (RC + Δt)
    return lfilter([weight], [1, weight - 1], values, axis=0, zi=(1 - weight) * values[:1])[0]


def memory_s(cutoff_hz: float) -> float:
    """How long `low_pass` takes to forget where it started, down to rounding."""
    return 6 / cutoff_hz


def interpolate(new_time: Array, time: Array, values: Array) -> Array:
    """Linear interpolation of each column; beyond the ends, the nearest sample."""
    result = np.empty((len(new_time), values.shape[1]))
    for column in range(values.shape[1]):
        result[:, column] = np.interp(new_time, time, values[:, column])
    return result


def unwrap_deg(angles_deg: Array) -> Array:
    """`np.unwrap` down the rows, working only on the few steps of half a turn or more."""
    steps = angles_deg[1:] - angles_deg[:-1]
    jumped = np.abs(steps) >= 180
    if not len(jumps := steps[jumped]):
        return angles_deg.astype(float)
    shortest = (jumps + 180) % 360 - 180
    shortest[(shortest == -180) & (jumps > 0)] = 180
    corrections = np.zeros(angles_deg.shape)
    corrections[1:][jumped] = shortest - jumps
    return angles_deg + corrections.cumsum(axis=0)


def ticks(segment: Recording, rate_hz: float) -> Array:
    """An evenly spaced clock for a stretch with no gaps."""
    began_s = segment.began_s
    first, last = (int((segment.time[end] - began_s + _TOLERANCE_S) * rate_hz) for end in (0, -1))
    return began_s + np.arange(first, last + 1) / rate_hz


def resample(
    recording: Recording, rate_hz: float, sensors: tuple[str, ...] | None = None
) -> Recording:
    """Put the sensors (all, unless named) on one evenly spaced clock, by linear interpolation.

    Angles come back unwrapped. Gaps of more than 2 s stay gaps. There is no anti-alias filter:
    going down in rate imitates an app that reads the same sensor less often.
    """
    if not 0 < rate_hz < np.inf:
        raise DataError(f"Cannot resample {recording.name} at {rate_hz} Hz. Give a positive rate.")
    time = np.concatenate([ticks(part, rate_hz) for part in recording.segments()])
    resampled: dict[str, Any] = dict.fromkeys(recording.sensors)
    for name in {"acceleration", *(recording.sensors if sensors is None else sensors)}:
        own_time, values = recording.sensor(name)
        if name == "orientation":
            values = unwrap_deg(values)
        elif name == "device_motion":
            values = np.column_stack([np.unwrap(values[:, :3], axis=0), values[:, 3:]])
        on_grid = len(own_time) == len(time) and np.abs(own_time - time).max() < _TOLERANCE_S
        resampled[name] = values if on_grid else interpolate(time, own_time, values)
    return replace(recording, time=time, sensor_times={}, check=False, **resampled)


def clip(recording: Recording, range_g: float) -> Recording:
    """The recording as an accelerometer limited to ±range_g on each axis would have seen it."""
    limit = range_g * G
    return replace(recording, acceleration=recording.acceleration.clip(-limit, limit), check=False)


def then_still(recording: Recording, duration_s: float = 10.0) -> Recording:
    """The recording as if its wearer had then kept still, in the posture of its last second."""
    last_s = recording.time[-1]
    rate_hz = recording.rate_hz or 50.0  # its own, since some detectors count samples
    added_s = last_s + np.arange(1, np.ceil(duration_s * rate_hz) + 1) / rate_hz
    posture = recording.acceleration[recording.time.searchsorted(last_s - 1) :].mean(axis=0)
    at_rest = G * posture / norm(posture) if posture.any() else np.array([0, 0, G])
    values: dict[str, Any] = {}
    times = {}
    for name in recording.sensors:
        own_time, own = recording.sensor(name)
        held = own[-1].copy()
        if name in ("acceleration", "gravity"):
            held = at_rest
        elif name == "angular_velocity":
            held[:] = 0
        elif name == "device_motion":
            held[3:6] = held[9:] = 0  # rotation rate and user acceleration
        later_s = added_s[added_s > own_time[-1]]
        values[name] = np.concatenate([own, held[None].repeat(len(later_s), axis=0)])
        times[name] = np.concatenate([own_time, later_s])
    own_clocks = {name: times[name] for name in recording.sensor_times if name in times}
    return replace(
        recording, time=times["acceleration"], sensor_times=own_clocks, check=False, **values
    )


def _window_rows(time: Array, start_s: Array, end_s: Array) -> tuple[Array, Array]:
    """Each window's first row, and the row after its last.

    A window that falls between two samples takes the one before it.
    """
    after = np.maximum(time.searchsorted(end_s + _TOLERANCE_S), 1)
    return np.minimum(time.searchsorted(start_s - _TOLERANCE_S), after - 1), after


def _covered(time: Array, start_s: Array, end_s: Array) -> Array:
    return (start_s >= time[0] - _TOLERANCE_S) & (end_s <= time[-1] + _TOLERANCE_S)


def _reduce(ufunc: np.ufunc, values: Array, first: Array, after: Array) -> Array:
    # reduceat also reduces between one window and the next; every second result is ours. It takes
    # no index past the end, so a window that ends there gets the last row afterwards.
    last_row = len(values) - 1
    bounds = np.empty(2 * len(first), dtype=int)
    bounds[::2], bounds[1::2] = first, np.minimum(after, last_row)
    result = ufunc.reduceat(values, bounds, axis=0)[::2].astype(float)
    if np.count_nonzero(at_end := after > last_row):
        cut_short = at_end & (first < last_row)
        result[cut_short] = ufunc(result[cut_short], values[-1])
    return result


def window_max(time: Array, values: Array, start_s: Array, end_s: Array) -> Array:
    """The largest value in each window, ends included; NaN where it runs off the recording."""
    if len(end_s) == 0:
        return np.empty((0, *values.shape[1:]))
    result = _reduce(np.maximum, values, *_window_rows(time, start_s, end_s))
    result[~_covered(time, start_s, end_s)] = np.nan
    return result


def window_min(time: Array, values: Array, start_s: Array, end_s: Array) -> Array:
    """The smallest value in each window, as `window_max`."""
    return -window_max(time, -values, start_s, end_s)


def window_mean(time: Array, values: Array, start_s: Array, end_s: Array) -> Array:
    """The mean row of each window, as `window_max`."""
    if len(end_s) == 0:
        return np.empty((0, *values.shape[1:]))
    first, after = _window_rows(time, start_s, end_s)
    result = (_reduce(np.add, values, first, after).T / (after - first)).T
    result[~_covered(time, start_s, end_s)] = np.nan
    return result


def levelled(values: Array) -> Array:
    """Resampled values less their last digits, which would choose among a flat top's samples."""
    return values.round(6)


def peaks(time: Array, values: Array, height: float, within_s: float) -> Array:
    """Rows that reach `height` and are the highest within ±within_s; of equals, the first."""
    # Dropping slopes first leaves few windows to search.
    is_top = values >= height
    is_top[1:] &= values[1:] > values[:-1]
    is_top[:-1] &= values[:-1] >= values[1:]
    rows = is_top.nonzero()[0]
    if len(rows) == 0:
        return rows
    top_s, tops = time[rows], values[rows]
    first, after = _window_rows(time, top_s - within_s, top_s + within_s)
    highest = tops >= _reduce(np.maximum, values, rows, after)
    rows, first, tops = rows[highest], first[highest], tops[highest]
    before = _reduce(np.maximum, values, first, np.maximum(rows, first + 1))
    return rows[(first == rows) | (tops > before)]


def highest_before(time: Array, values: Array, rows: Array, within_s: float) -> Array:
    """For each row, the row of the highest value in the `within_s` up to and including it."""
    firsts = time.searchsorted(time[rows] - within_s - _TOLERANCE_S)
    spans = zip(firsts.tolist(), rows.tolist(), strict=True)
    return np.array([first + values[first : last + 1].argmax() for first, last in spans], dtype=int)
