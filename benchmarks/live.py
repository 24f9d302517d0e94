"""Each live detector on ten minutes at 100 Hz, in chunks of 0.1 s as from a phone.

    python benchmarks/live.py

The run stops unless the alarms are those of `detect`. Medrano's are fitted on the same signal's
data set, which changes nothing about their cost.
"""

import sys
import warnings
from functools import partial

import numpy as np
from common import joined_signal, peak_bytes, processor_s

import falllab
from falllab import datasets

NAMES = [
    "falllab",
    "sposaro",
    "he",
    "figueiredo",
    "figueiredo-2",
    "figueiredo-light",
    "mehner",
    "medrano-1nn",
    "medrano-svm",
]
RATE_HZ, CHUNK = 100, 10


def fed(detector, recording, chunk=CHUNK):
    live = detector.live()
    for first in range(0, len(recording), chunk):
        rows = slice(first, first + chunk)
        yield from live.feed(recording.time[rows], recording.acceleration[rows])
    yield from live.finish()


def count(detector, recording, chunk=CHUNK):
    return sum(1 for _ in fed(detector, recording, chunk))


if __name__ == "__main__":
    warnings.simplefilter("ignore", falllab.DataWarning)
    long = joined_signal(100 / 60, RATE_HZ)
    short = long.between(0, 600)
    training = falllab.load("mobifall" if "mobifall" in datasets.installed() else "simulated")
    print(long.name)
    print(f"{'':<18}{'times real time':>16}{'memory, 10 x length':>22}{'longest wait (s)':>18}")
    for name in NAMES:
        detector = falllab.detector(name)
        if detector.needs_training:
            detector.fit(training)
        alarms = list(fed(detector, short))
        if not np.array_equal([alarm.impact_s for alarm in alarms], detector.detect(short)):
            sys.exit(f"{name}: the feed and detect do not raise the same alarms.")
        speed = short.duration_s / processor_s(partial(count, detector, short), 1)
        more, less = (peak_bytes(partial(count, detector, r, 1000)) for r in (long, short))
        wait_s = max((decided_s - impact_s for impact_s, decided_s in alarms), default=np.nan)
        print(f"{name:<18}{speed:16.0f}{more / less:22.2f}{wait_s:18.2f}")
