"""Warns of what a detector's answer may suffer from: gaps, a slow sensor and clipping."""

import numpy as np

from falllab.phones.notes import Notes, counted
from falllab.recording import MAX_GAP_S, G, Recording

MIN_RATE_HZ = 20
_RANGES_G = np.array([2, 3, 4, 8, 16, 32])


def check_quality(recording: Recording, notes: Notes) -> None:
    time, acceleration = recording.time, recording.acceleration
    steps_s = np.diff(time)
    if len(gaps := np.flatnonzero(steps_s > MAX_GAP_S)):
        notes.warn(
            f"The recording is split by {counted(len(gaps), 'gap')} of more than {MAX_GAP_S:g} s, "
            f"the first from {time[gaps[0]]:.1f} to {time[gaps[0] + 1]:.1f} s. "
            "Each part is judged by itself."
        )
    rate_hz = recording.rate_hz if len(gaps) else (len(time) - 1) / (recording.duration_s or 1)
    slow = f"under {MIN_RATE_HZ} Hz, so a short impact may be missed. Raise the app's rate."
    # Some apps write a row whenever any sensor reports, and repeat the others' values.
    fresh = np.flatnonzero(np.diff(acceleration[:5000], axis=0).any(axis=1))
    if round(rate_hz, 1) < MIN_RATE_HZ:
        notes.warn(f"The sampling rate is {rate_hz:.3g} Hz: {slow}")
    elif len(fresh) > 20 and np.median(np.diff(fresh)) > 1:
        fresh_hz = rate_hz / np.median(np.diff(fresh))
        if round(fresh_hz, 1) < MIN_RATE_HZ:
            notes.warn(f"Rows repeat values, and new ones come at only {fresh_hz:.3g} Hz: {slow}")
    _check_clipping(recording, notes)

    sample = acceleration[:: 1 + len(time) // 500]
    magnitude = np.linalg.norm(sample, axis=1)
    if np.ptp(magnitude) < 0.002 and np.ptp(sample, axis=0).max() > 0.01:
        notes.warn(
            "The magnitude never changes, so this may be the phone's estimate of gravity and not "
            "its accelerometer. No impact can show in it."
        )


def _check_clipping(recording: Recording, notes: Notes) -> None:
    """A saturated axis returns to the very same extreme, while a real peak is reached once."""
    clipped: set[int] = set()
    limits_g = []
    acceleration = recording.acceleration
    for axis in acceleration.T:
        for extreme in (axis.min(), axis.max()):
            if (limit_g := abs(extreme) / G) < 1.9:
                continue
            rows = np.flatnonzero(np.abs(axis - extreme) < 1e-3)
            fresh = rows[(acceleration[rows] != acceleration[rows - 1]).any(axis=1)]
            at_a_range = np.abs(limit_g / _RANGES_G - 1).min()
            if (
                (len(fresh) >= 2 and at_a_range < 0.03)
                or at_a_range < 0.001
                or np.count_nonzero(np.diff(fresh) == 1) >= 2
            ):
                clipped.update(rows.tolist())
                limits_g.append(limit_g)
    if clipped:
        notes.warn(
            f"The accelerometer seems to clip at {min(limits_g):.1f} g in "
            f"{counted(len(clipped), 'sample')}, so an impact may look softer than it was."
        )
