"""Core Motion's four signals, in its own units and signs, from any phone that has the sensors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from falllab.errors import DataError, MissingSensorError
from falllab.recording import MAX_GAP_S, OPTIONAL_SENSORS, Array, G, Recording
from falllab.signals import gravity_from_orientation

# In the order of Recording.device_motion's columns, three to a signal.
SIGNALS = ("attitude", "rotation_rate", "gravity", "user_acceleration")

# The sensors that each signal can be derived from, best first.
_SOURCES = {
    "attitude": ("orientation",),
    "rotation_rate": ("angular_velocity",),
    "gravity": ("gravity", "orientation"),
    "user_acceleration": ("gravity", "orientation"),
}
_TOLERANCE_S = 1e-6


def missing_sensors(recording: Recording, signals: Sequence[str] = SIGNALS) -> list[str]:
    """In words, what the recording lacks for these signals. Its own device motion will do."""
    if not signals or any(signal not in SIGNALS for signal in signals):
        raise DataError(f"{signals!r} is no list of signals. Choose from: {', '.join(SIGNALS)}.")
    present = recording.sensors
    if "device_motion" in present:
        return []
    lacking = (_SOURCES[s][-1] for s in signals if not any(x in present for x in _SOURCES[s]))
    return [OPTIONAL_SENSORS[sensor][1] for sensor in dict.fromkeys(lacking)]


def sample(recording: Recording, time: Array, signals: Sequence[str] = SIGNALS) -> Array:
    """The signals at the given times: three columns each, NaN where a sensor was not recording.

    attitude: pitch, roll and yaw in rad, unwrapped along `time`. rotation_rate: rad/s.
    gravity and user_acceleration: g, with Apple's signs (face up, gravity reads z = -1).
    `time` is one row of times, or a row for each window. The cost depends only on its size.
    """
    if missing := missing_sensors(recording, signals):
        raise MissingSensorError(
            f"{recording.name} has no {' and no '.join(missing)}, and no device motion of its own. "
            "Record either, or ask for other signals."
        )

    @cache
    def signal(name: str) -> Array:
        if recording.device_motion is not None:
            first = 3 * SIGNALS.index(name)
            own_time, own = recording.sensor("device_motion")
            return _at(time, own_time, own[:, first : first + 3], angles=name == "attitude")
        if name == "attitude":
            return _at(time, *recording.sensor("orientation"), _attitude_rad, angles=True)
        if name == "rotation_rate":  # both systems turn by the right-hand rule, on the same axes
            return _at(time, *recording.sensor("angular_velocity"))
        if name == "user_acceleration":
            return _at(time, *recording.sensor("acceleration")) / -G - signal("gravity")
        if recording.gravity is not None:
            return _at(time, *recording.sensor("gravity")) / -G
        return _at(time, *recording.sensor("orientation"), gravity_from_orientation) / -G

    return np.concatenate([signal(name) for name in signals], axis=-1)


def _attitude_rad(orientation_deg: Array) -> Array:
    """Core Motion's pitch, roll and yaw for Android's azimuth, pitch and roll.

    The names match but the angles do not. Android turns the phone about z, y and x by minus its
    azimuth, roll and pitch; Core Motion about z, x and y by its yaw, pitch and roll.
    """
    x, y, z = gravity_from_orientation(orientation_deg).T
    azimuth, pitch, roll = np.radians(orientation_deg).T
    yaw = np.arctan2(-np.sin(roll) * np.sin(pitch), np.cos(pitch)) - azimuth
    return np.column_stack([np.arctan2(y, np.hypot(x, z)), np.arctan2(-x, z), yaw])


def _at(
    time: Array,
    own_time: Array,
    values: Array,
    convert: Callable[[Array], Array] = np.asarray,
    angles: bool = False,
) -> Array:
    """Linear interpolation that converts only the rows it needs, and never bridges a gap."""
    flat = time.ravel()
    before = np.maximum(own_time.searchsorted(flat + _TOLERANCE_S) - 1, 0)
    after = np.minimum(before + 1, len(own_time) - 1)
    since_s, step_s = flat - own_time[before], own_time[after] - own_time[before]
    start = convert(values[before])
    change = convert(values[after]) - start
    if angles:
        change = (change + np.pi) % (2 * np.pi) - np.pi  # the short way round
    result = start + change * (since_s / np.maximum(step_s, _TOLERANCE_S))[:, None]
    result = result.reshape(*time.shape, 3)
    between = (since_s > 0) & (since_s <= step_s) & (step_s <= MAX_GAP_S)
    unknown = ~(between | (np.abs(since_s) <= _TOLERANCE_S)).reshape(time.shape)
    if angles:
        result[unknown] = 0  # far outside the recording, extrapolation would swamp the rest
        result = np.unwrap(result, axis=-2)
    result[unknown] = np.nan
    return result
