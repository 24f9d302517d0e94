"""What the benchmarks share: a long signal, and ways to measure and report."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import falllab
from falllab import datasets, signals


def joined_signal(hours: float, rate_hz: float = 50) -> falllab.Recording:
    """MobiFall's accelerometer trials end to end, in a seeded order, repeated to fill `hours`.

    It holds a fall about once a minute, so a detector has far more to judge than in real life.
    Without MobiFall it joins simulated trials, and its name says so.
    """
    trials = falllab.load("mobifall" if "mobifall" in datasets.installed() else "simulated")
    order = np.random.default_rng(0).permutation(len(trials))
    parts = [signals.resample(trials[int(row)], rate_hz, ()).acceleration for row in order]
    samples = round(hours * 3600 * rate_hz)
    return falllab.Recording(
        time=np.arange(samples) / rate_hz,
        acceleration=np.resize(np.concatenate(parts), (samples, 3)),
        name=f"{hours:g} h at {rate_hz:g} Hz, joined from {trials.title}",
    )


def processor_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time that `work` took."""
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that `work` held at once, beyond what existed before it."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
