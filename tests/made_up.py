"""Recordings built by hand, so that a test knows what is in them."""

import numpy as np

from falllab import Recording
from falllab.recording import G


def textbook_fall(rate_hz=100, impact_s=4.0, duration_s=12.0, jitter=0.0, **labels):
    """Upright; 0.4 s of falling while tipping over; a 3.3 g landing; then flat and still."""
    time = np.arange(0, duration_s, 1 / rate_hz)
    time[1:] += np.random.default_rng(0).uniform(-jitter, jitter, len(time) - 1) / rate_hz
    since = time - impact_s
    size_g = np.interp(since, [-0.5, -0.4, -0.12, -0.04, 0.04, 0.12], [1, 0.2, 0.2, 3.3, 3.3, 1])
    tipped = np.interp(since, [-0.5, -0.12, 0], [0, np.pi / 6, np.pi / 2])
    knock = 1.2 * np.exp(-((since / 0.05) ** 2))  # the phone is thrown sideways as it lands
    direction = np.column_stack(
        [np.sin(knock), np.cos(knock) * np.cos(tipped), np.cos(knock) * np.sin(tipped)]
    )
    zeros = np.zeros_like(time)
    return Recording(
        time,
        G * size_g[:, None] * direction,
        np.column_stack([-np.gradient(tipped, time), zeros, zeros]),
        np.column_stack([zeros, np.degrees(tipped) - 90, zeros]),
        **labels,
    )


def still(duration_s=12.0, rate_hz=50, **labels):
    time = np.arange(0, duration_s, 1 / rate_hz)
    zeros = np.zeros((len(time), 3))
    return Recording(
        time, zeros + np.array([0, G, 0]), zeros, zeros + np.array([0, -90, 0]), **labels
    )


def one_after_another(first, second, gap_s=0.01):
    sensors = {s: np.vstack([getattr(first, s), getattr(second, s)]) for s in first.sensors}
    return Recording(np.append(first.time, second.time + first.time[-1] + gap_s), **sensors)
