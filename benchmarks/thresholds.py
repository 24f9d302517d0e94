"""The accelerometer-only threshold detectors on 24 hours at 50 Hz, in processor time.

    python benchmarks/thresholds.py [DETECTOR ...]

Each is set against one numpy.linalg.norm pass, against the mean of the signal's ten tenths, and
against a per-sample Python loop of its rule. The loop is timed on the first hour and scaled, and
the run stops unless it raises the same alarms there. It reads the recording's own arrays; the same
loop over lists of Python floats, converted inside the timing, is quicker and is shown as well.
"""

import sys
from functools import partial

import numpy as np
import threshold_loops as loops
from common import joined_signal, peak_bytes, processor_s

import falllab
from falllab.detectors.scan import ONE_FALL_S

HOURS, LOOP_HOURS = 24, 1
LOOPS = {
    "sposaro": loops.sposaro,
    "he": loops.he,
    "figueiredo": loops.figueiredo,
    "figueiredo-2": loops.figueiredo,
    "figueiredo-light": loops.figueiredo,
    "mehner": loops.mehner,
}


def count_same_alarms(name, impacts_s, alarms_s, until_s):
    """A loop is still waiting on the last few seconds, so alarms are compared up to `until_s`."""
    firsts_s = []
    for impact_s in impacts_s:
        if impact_s < until_s and (not firsts_s or impact_s > firsts_s[-1] + ONE_FALL_S):
            firsts_s.append(impact_s)
    if not firsts_s or not np.array_equal(firsts_s, alarms_s[alarms_s < until_s]):
        sys.exit(f"{name}: the loop and the detector do not raise the same alarms.")
    return len(firsts_s)


def show(what, ratio, at_least=None, at_most=None):
    verdict = ""
    if at_least is not None:
        verdict = f"target at least {at_least}: {'met' if ratio >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target at most {at_most}: {'met' if ratio <= at_most else 'MISSED'}"
    print(f"  {what:<42}{ratio:6.1f}   {verdict}".rstrip())


def cost(work, day, tenths):
    """The time for the day, and its ratio to a tenth's. Taking turns spreads any disturbance."""
    rounds = [
        [processor_s(partial(work, recording), 1) for recording in (day, *tenths)] for _ in range(5)
    ]
    day_s, *tenths_s = np.min(rounds, axis=0)
    return day_s, day_s / np.mean(tenths_s)


def measure(name, day, tenths, part):
    detector, loop = falllab.detector(name), LOOPS[name]

    def over_arrays():
        return loop(detector, zip(part.time, part.acceleration, strict=True))

    def over_lists():
        return loop(detector, zip(part.time.tolist(), part.acceleration.tolist(), strict=True))

    alarms = count_same_alarms(name, over_lists(), detector.detect(part), part.duration_s - 10)
    norm_s, norm_growth = cost(lambda r: np.linalg.norm(r.acceleration, axis=1), day, tenths)
    day_s, growth = cost(detector.detect, day, tenths)
    day_bytes, tenth_bytes = (peak_bytes(partial(detector.detect, r)) for r in (day, tenths[0]))
    scale = HOURS / LOOP_HOURS / day_s
    print(f"{name}: {day_s:.2f} s; the loop raises the same {alarms} alarms in {LOOP_HOURS} h")
    show("times faster than the loop", scale * processor_s(over_arrays, 2), at_least=20)
    show("times faster than the loop over lists", scale * processor_s(over_lists, 2))
    show("cost in norm passes", day_s / norm_s, at_most=15)
    show("time for ten times the length", growth, at_most=12)
    show("  the same for the norm pass itself", norm_growth)
    show("memory for ten times the length", day_bytes / tenth_bytes, at_most=12)


if __name__ == "__main__":
    day = joined_signal(HOURS)
    tenth_s = HOURS * 360
    tenths = [day.between(i * tenth_s, (i + 1) * tenth_s) for i in range(10)]
    print(day.name)
    for name in sys.argv[1:] or LOOPS:
        measure(name, day, tenths, day.between(0, LOOP_HOURS * 3600))
