"""The stretches of a recording that could not have shown a fall, and why.

A lapse is a time with no new measurement: no samples, or one sample repeated by a sensor that is
not simply at rest. A long lapse could hide an impact. So could many short ones in a row, or a
short one just as the phone tumbles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from falllab.recording import (
    LONGEST_FREE_FALL_S,
    MAX_GAP_S,
    OPTIONAL_SENSORS,
    Array,
    G,
    Recording,
)
from falllab.signals import angle_between_deg, norm

_LAPSE_S = 0.075  # a longer step than any at Android's 15 Hz
_HOLE_S = 0.3  # a whole impact fits in it
_BRIEF_S = 0.105  # the top of an impact fits in it
_HABIT_S, _USUAL_JITTER_S = 3.0, 0.18  # lapses spread over longer than a fall are a phone's habit
_CROWD_S, _CROWD_SHARE = 1.0, 0.6  # lapses that fill this much of a second make it too slow
_WAKING_S, _WAKING_STEP_S = 2.0, 0.45  # Android may start at 5 Hz, and skip a sample of those
_STARTING_S = 1.0  # an app may write rows before its sensor first reports
_TURN_DEG = 30  # a change of posture
_MOVING = 1.0  # m/s²
_STUCK_AXIS_S = 1.0
_OTHER_SENSOR_HOLE_S = 1.0  # they show a turn, which lasts longer than an impact
_NEIGHBOURS = 24  # the changes of value round a run of equal samples
_LONG_RUN_S = 3.0  # no sensor in our data sets keeps one value for so long
_ROWS_AT_ONCE, _RUNS_AT_ONCE = 2**16, 2**12  # so that memory does not grow with the recording

_NO_SAMPLES, _REPEATS, _ZEROS = range(3)
_ONE_LAPSE = ("a hole of {:.3g} s with no samples", "stuck values", "nothing but zeros")


class BlindSpot(NamedTuple):
    start_s: float
    end_s: float
    cause: str

    def __str__(self) -> str:
        return f"{self.start_s:.2f} to {self.end_s:.2f} s: {self.cause}"


# A comparison scans each recording with every detector. Sums show whether it was edited since.
_known: WeakKeyDictionary[Recording, tuple[object, list[BlindSpot]]] = WeakKeyDictionary()


def blind_spots(
    recording: Recording, sensors: Sequence[str] = (), min_duration_s: float = 0.0
) -> list[BlindSpot]:
    """In order of time, for a detector that reads these sensors and needs this long without a
    gap. Those with different causes may overlap."""
    time, values = recording.time, recording.acceleration
    sums = float(time.sum()), float(values.sum())
    if (known := _known.get(recording)) is None or known[0] != sums:
        known = sums, [*_lapses(time, values), *_stuck_axes(time, values)]
        _known[recording] = known
    spots = list(known[1])
    if spots or recording.duration_s < min_duration_s:
        spots += _short_parts(time, min_duration_s)
    for start_s, end_s in recording.blank_s:
        allowed_s = _STARTING_S if end_s <= time[0] else _HOLE_S
        if start_s <= time[-1] and end_s >= time[0] and end_s - start_s > allowed_s:
            spots.append(BlindSpot(start_s, end_s, "rows that are empty or zero"))
    for sensor in sensors:
        if sensor in recording.sensor_times:
            spots += _silences(time, recording.sensor_times[sensor], OPTIONAL_SENSORS[sensor][1])
    return sorted(spots)


def seconds_outside(recording: Recording, spots: Iterable[BlindSpot]) -> float:
    """How much of the recording lies in none of these, which must be in order of time."""
    seen_s, reached_s, last_s = 0.0, float(recording.time[0]), float(recording.time[-1])
    for start_s, end_s, _ in spots:
        seen_s += max(min(start_s, last_s) - reached_s, 0)
        reached_s = max(reached_s, end_s)
    return seen_s + max(last_s - reached_s, 0)


def summary(spots: Sequence[BlindSpot]) -> str:
    """The longest in words, and how many more there are."""
    longest = max(spots, key=lambda spot: spot.end_s - spot.start_s)
    return f"{longest}" + (f" (and {len(spots) - 1:,} more)" if len(spots) > 1 else "")


def _short_parts(time: Array, min_duration_s: float) -> list[BlindSpot]:
    gaps = _steps_over(time, MAX_GAP_S)
    parts = zip(time[np.r_[0, gaps + 1]].tolist(), time[np.r_[gaps, -1]].tolist(), strict=True)
    cause = f"shorter than the {min_duration_s:g} s that the detector needs"
    return [BlindSpot(start, end, cause) for start, end in parts if end - start < min_duration_s]


def _silences(time: Array, own_time: Array, sensor: str) -> list[BlindSpot]:
    edges_s = np.concatenate([time[:1], own_time.clip(time[0], time[-1]), time[-1:]])
    edges_s[0] = min(edges_s[0] + _WAKING_S, edges_s[1])
    rows = np.flatnonzero(edges_s[1:] - edges_s[:-1] > _OTHER_SENSOR_HOLE_S)
    cause = f"no samples from the {sensor}"
    return [BlindSpot(float(edges_s[row]), float(edges_s[row + 1]), cause) for row in rows]


def _rows_where(test: Callable[[Array, Array], Array], array: Array) -> Array:
    """The rows that pass a test of a row and the next."""
    if len(array) <= _ROWS_AT_ONCE:
        return test(array[:-1], array[1:]).nonzero()[0]
    starts = range(0, len(array) - 1, _ROWS_AT_ONCE - 1)
    return np.concatenate([n + _rows_where(test, array[n : n + _ROWS_AT_ONCE]) for n in starts])


def _steps_over(time: Array, limit_s: float) -> Array:
    return _rows_where(lambda earlier, later: later - earlier > limit_s, time)


def _all_equal(earlier: Array, later: Array) -> Array:
    same = earlier == later
    return same[:, 0] & same[:, 1] & same[:, 2]


def _lapses(time: Array, values: Array) -> Iterator[BlindSpot]:
    first = _steps_over(time, _LAPSE_S)
    held, held_until = _frozen_runs(time, values)
    if len(first) + len(held) == 0:
        return
    if len(held):  # a step inside a frozen run is a part of that lapse
        run = held.searchsorted(first, side="right") - 1
        first = first[(run < 0) | (first >= held_until[run])]
    kinds = np.append(np.full(len(first), _NO_SAMPLES), _ZEROS - values[held].any(axis=1))
    first, after = np.append(first, held), np.append(first + 1, held_until)
    order = first.argsort()
    first, after, kinds = first[order], after[order], kinds[order]
    start_s, end_s = time[first], time[after]
    length_s = end_s - start_s

    waking = (end_s < min(time[0] + _WAKING_S, time[-1])) & (length_s < _WAKING_STEP_S)
    waking &= start_s - time[0] - (length_s.cumsum() - length_s) < _HOLE_S  # little else before it
    if waking.all():
        return
    blind = (length_s > _HOLE_S + 1e-6) & ~waking
    blind |= _crowded(start_s, np.where(waking, 0, length_s))
    jitter_s = start_s[~blind & ~waking]
    if len(jitter_s):
        is_habit = jitter_s[-1] - jitter_s[0] > _HABIT_S
        least_s = _USUAL_JITTER_S if is_habit else _BRIEF_S
        if len(brief := (~blind & ~waking & (length_s > least_s)).nonzero()[0]):
            blind[brief] = _tumbling(time, values, first[brief], after[brief])
    if not blind.any():
        return
    # Lapses close together make one stretch. It takes in a slow start that runs on into it.
    blind |= waking & (start_s[blind][0] - end_s[waking].max(initial=-np.inf) < _HOLE_S)
    rows = blind.nonzero()[0]
    apart = start_s[rows[1:]] - end_s[rows[:-1]] > _HOLE_S
    is_gap = (length_s[rows] > MAX_GAP_S) & (kinds[rows] == _NO_SAMPLES)
    apart |= (kinds[rows[1:]] != kinds[rows[:-1]]) | (is_gap[1:] != is_gap[:-1])
    for group in np.split(rows, apart.nonzero()[0] + 1):
        from_s, to_s = float(start_s[group[0]]), float(end_s[group[-1]])
        steps = int(after[group[-1]] - first[group[0]])
        yield BlindSpot(from_s, to_s, _cause(kinds[group[0]], length_s[group], steps))


def _cause(kind: int, lengths_s: Array, steps: int) -> str:
    count, usual_s = len(lengths_s), lengths_s.mean()
    if count == 1 or kind == _ZEROS:
        return _ONE_LAPSE[kind].format(usual_s)
    if kind == _REPEATS:
        return f"stuck values, which change only every {usual_s:.2g} s"
    if steps < 1.5 * count and count > 2:
        return f"a rate of {1 / usual_s:.2g} Hz, too slow to show an impact"
    return f"samples in bursts, with {count:,} holes of about {usual_s:.2g} s between them"


def _crowded(start_s: Array, length_s: Array) -> Array:
    """Which lapses lie in a second that is mostly lapses."""
    totals_s = np.append(0, length_s.cumsum())
    after = start_s.searchsorted(start_s + _CROWD_S)
    overhang_s = np.maximum((start_s + length_s)[after - 1] - start_s - _CROWD_S, 0)
    full = totals_s[after] - totals_s[:-1] - overhang_s > _CROWD_SHARE * _CROWD_S
    reach = np.maximum.accumulate(np.where(full & (length_s > 0), after, 0))
    return (reach > np.arange(len(start_s))) & (length_s > 0)


def _rows_at(time: Array, times_s: Array) -> Array:
    return np.minimum(time.searchsorted(times_s), len(time) - 1)


def _tumbling(time: Array, values: Array, first: Array, after: Array) -> Array:
    """Whether the phone was thrown about at each lapse, and had a new posture after it."""
    spread_s, near_s = np.linspace(0.6, 1.5, 10), np.linspace(0, 0.4, 11)
    from_s, to_s = time[first, None], time[after, None]
    earlier = values[_rows_at(time, from_s - spread_s)].mean(axis=1)
    later = values[_rows_at(time, to_s + spread_s)].mean(axis=1)
    near = values[_rows_at(time, np.hstack([from_s - near_s, to_s + near_s]))]
    thrown = np.abs(norm(near) / G - 1).max(axis=1) > 0.3
    return thrown & (angle_between_deg(earlier, later) > _TURN_DEG)


def _runs(repeated: Array) -> tuple[Array, Array]:
    """The first and last row of each run, from the rows that the next one repeats."""
    breaks = np.ones(len(repeated) + 1, dtype=bool)
    breaks[1:-1] = repeated[1:] - repeated[:-1] > 1
    return repeated[breaks[:-1]], repeated[breaks[1:]] + 1


def _frozen_runs(time: Array, values: Array) -> tuple[Array, Array]:
    """The first row of each run of equal samples that is not rest, and the row that ends it."""
    repeated = _rows_where(_all_equal, values)
    if len(repeated) == 0:
        return repeated, repeated
    repeated = repeated[time[repeated + 1] - time[repeated] <= _HOLE_S]
    first, last = _runs(repeated)
    after = np.minimum(last + 1, len(time) - 1)
    after = np.where(time[after] - time[last] > _HOLE_S, last, after)
    frozen = time[after] - time[first] > _LAPSE_S
    long = frozen.nonzero()[0]
    changes_before = repeated - np.arange(len(repeated))
    for start in range(0, len(long), _RUNS_AT_ONCE):
        some = long[start : start + _RUNS_AT_ONCE]
        changes = _changes_around(first[some], repeated, changes_before, len(time))
        frozen[some] = _is_frozen(time, values, changes, first[some], last[some])
    # Beside a frozen run, one that is just as long is the same slow refresh, and not rest.
    length_s = time[after] - time[first]
    alike = (after[:-1] == first[1:]) & np.isclose(length_s[:-1], length_s[1:], rtol=0.1)
    alike &= (length_s[1:] > _HOLE_S) & (frozen[:-1] | frozen[1:])
    frozen[:-1] |= alike
    frozen[1:] |= alike
    return first[frozen], after[frozen]


def _changes_around(first: Array, repeated: Array, changes_before: Array, rows: int) -> Array:
    """For each run, the nearest rows that the next one does not repeat."""
    total = rows - 1 - len(repeated)
    count = min(_NEIGHBOURS, total)
    lowest = np.minimum(first - repeated.searchsorted(first) - count // 2, total - count)
    numbers = np.maximum(lowest, 0)[:, None] + np.arange(count)
    return numbers + changes_before.searchsorted(numbers, side="right")


def _is_frozen(time: Array, values: Array, changes: Array, first: Array, last: Array) -> Array:
    """A resting phone reads 1 g, comes to rest gradually, and is still in that posture when it
    stirs. And it repeats itself only if its sensor is too coarse to show its own noise."""
    held, following = values[first], values.take(last + 1, axis=0, mode="clip")
    size = norm(held)
    not_gravity = np.abs(size / G - 1) > 0.2
    made_up = _is_exactly_1_g(size)  # as in a drawing, or after `signals.then_still`
    if changes.size == 0:
        return not_gravity | ~(made_up | _is_coarse(held))
    if made_up.any():  # a drawn flight or impact may be flat, too
        landing = np.maximum(size, norm(following)) > 1.5 * G
        drawn = landing & (time[last] - time[first] < LONGEST_FREE_FALL_S)
        made_up, not_gravity = made_up | drawn, not_gravity & ~drawn
    in_movement = np.abs(held - values[np.maximum(first - 1, 0)]).max(axis=1) > _MOVING
    leapt = norm(following - held) > 2 * _MOVING
    # Where repeats are to be expected, a movement may start and stop abruptly, short of a turn.
    quiet = made_up.copy()
    if (doubted := (in_movement | leapt) & ~made_up & (np.abs(size - G) < 0.25)).any():
        quiet[doubted] = _is_coarse(held[doubted])
    if (leapt & quiet).any():
        leapt &= ~quiet | ((size < 1.5 * G) & (angle_between_deg(held, following) > _TURN_DEG))
    leapt &= ~made_up | (first == 0)  # a drawing may get up at once after its fall
    if leapt.any():
        leapt &= angle_between_deg(held, values[_rows_at(time, time[last] + 1)]) > _TURN_DEG
    noisy = _is_noisy_around(values, changes, first, time[last] - time[first] > _LONG_RUN_S)
    return not_gravity | leapt | (in_movement & ~quiet) | (noisy & ~made_up)


def _is_noisy_around(values: Array, rows: Array, first: Array, is_long: Array) -> Array:
    """Whether new values come steadily round each run, and differ on most axes. A coarse sensor
    at rest flickers now and then, one axis at a time."""
    steps = values[rows + 1] - values[rows]
    sizes = np.abs(steps)
    axes = (sizes > 0.004).sum(axis=2).mean(axis=1)
    noisy = axes >= np.where(is_long, 1.6, 2.4)
    if rows.shape[1] < 3 or not noisy.any():
        return noisy
    waits = np.sort(np.diff(rows), axis=1)
    steady = waits[:, waits.shape[1] * 5 // 6] <= 1.5 * waits[:, waits.shape[1] // 3] + 1
    # A coarse sensor changes on every axis too while the phone moves, but not back and forth.
    steps[sizes > _MOVING] = 0
    jitters = (steps[:, 1:] * steps[:, :-1] < 0).sum(axis=2).mean(axis=1) > 0.5
    is_fine = ((sizes > 0.004) & (sizes < 0.03)).sum(axis=(1, 2)) >= 4
    # Nor does it stop on all of them at once.
    settled = (np.abs(values[first] - values[first - 1]) > 0.004).sum(axis=1) < 2
    return noisy & steady & (is_fine | (jitters & (is_long | ~settled)))


def _is_exactly_1_g(size: Array) -> Array:
    return (np.abs(size - G) < 1e-4) | (np.abs(size - 9.81) < 1e-4)


def _is_coarse(samples: Array) -> Array:
    """Whether a sample's values are whole numbers of some step of about 0.01 g or more."""
    largest = np.maximum(np.abs(samples).max(axis=1), 1e-9)
    steps = (largest[:, None] / np.arange(1, 111))[..., None]
    left = np.abs(samples[:, None] - (samples[:, None] / steps).round() * steps)
    return (left < np.minimum(0.003 * steps, 6e-4)).all(axis=2).any(axis=1)


def _stuck_axes(time: Array, values: Array) -> Iterator[BlindSpot]:
    """An axis that keeps one value to the last digit while the phone moves."""
    # A first look at about four rows a second rules out most recordings.
    stride = max(int(len(time) * _STUCK_AXIS_S / 4 / max(time[-1] - time[0], _STUCK_AXIS_S)), 1)
    same = values[stride::stride] == values[:-stride:stride]
    for axis in (same[1:] & same[:-1]).any(axis=0).nonzero()[0].tolist():
        name = "xyz"[axis]
        firsts, lasts = _runs(_rows_where(np.equal, values[:, axis]))
        long = time[lasts] - time[firsts] > _STUCK_AXIS_S
        for first, last in zip(firsts[long].tolist(), lasts[long].tolist(), strict=True):
            # A movement may reach one axis a moment before another.
            inner = slice(*time.searchsorted([time[first] + _HOLE_S, time[last] - _HOLE_S]))
            if inner.stop <= inner.start:
                continue
            others = [values[inner, other] for other in range(3) if other != axis]
            if max(np.count_nonzero(abs(o - np.median(o)) > 2 * _MOVING) for o in others) < 3:
                continue
            value = abs(values[first, axis])
            # A drawn movement may keep to one plane, but it is smooth.
            if (value < 1e-9 or _is_exactly_1_g(value)) and not all(map(_is_noisy, others)):
                continue
            yield BlindSpot(float(time[first]), float(time[last]), f"a stuck {name} axis")


def _is_noisy(axis: Array) -> bool:
    steps = np.diff(axis)
    rising = steps[steps != 0] > 0
    return bool(np.count_nonzero(rising[1:] != rising[:-1]) > max(10, len(rising) / 8))
