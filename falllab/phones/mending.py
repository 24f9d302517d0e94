"""Mends a clock's faults without mixing two stretches of time."""

import numpy as np

from falllab.errors import DataError
from falllab.phones.batches import ROUNDED_S, evened
from falllab.phones.clock import RESTART_GAP_S, usual_step
from falllab.phones.notes import Notes, counted
from falllab.recording import MAX_GAP_S, Array

SLIP_S = 0.25  # a smaller step back is the clock being corrected, not a pause
_WILD_RUN = 5  # at most this many samples in a row are taken for bad timestamps


def mend(
    time: Array, values: Array, notes: Notes, shifts_s: list[float] | None = None
) -> tuple[Array, Array, list[float]]:
    """Rising times, their values, and how far the clock was moved on at each restart.

    shifts_s: the accelerometer's, for another sensor that must stay in step with it.
    """
    steps = np.diff(time)
    if not shifts_s and steps.min() > 0 and steps.max() <= MAX_GAP_S:
        return evened(time, values, notes), values, []
    backward, forward = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if backward > 3 * forward and backward > 1:
        notes.warn("The rows run from newest to oldest. Reversed them.")
        time, values = time[::-1], values[::-1]
    time, values = _without_repeats(time, values, notes)
    step = usual_step(time)
    order = _in_order(time, step, notes)
    time, values = time[order], values[order]
    time, shifts_s = _after_restarts(time, step, shifts_s, notes)
    return _spread(evened(time, values, notes), step, notes), values, shifts_s


def _without_repeats(time: Array, values: Array, notes: Notes) -> tuple[Array, Array]:
    """Drops rows, and blocks of rows, that were written twice."""
    same_time = np.diff(time) == 0
    repeat = np.append(False, same_time & (values[1:] == values[:-1]).all(axis=1))
    if np.count_nonzero(same_time) - np.count_nonzero(repeat) > len(time) / 2:
        repeat[:] = False  # a coarse clock: equal rows are still separate samples
    run_start = 0
    for start in (np.flatnonzero(np.diff(time) < 0) + 1).tolist():
        first = run_start + int(time[run_start:start].searchsorted(time[start]))
        again = slice(start, 2 * start - first)
        if np.array_equal(time[first:start], time[again]):
            repeat[again] |= np.array_equal(values[first:start], values[again])
        run_start = start
    if repeat.any():
        notes.warn(f"Dropped {counted(np.count_nonzero(repeat), 'repeated row')}.")
    return time[~repeat], values[~repeat]


def _in_order(time: Array, step: float, notes: Notes) -> Array:
    """The rows to keep, in order: without wild timestamps, and with swapped neighbours put back."""
    rows = np.arange(len(time))
    if step < MAX_GAP_S / 2:
        jump = np.abs(np.diff(time)) > MAX_GAP_S
        spike = np.zeros(len(time), dtype=bool)
        spike[1:-1] = jump[:-1] & jump[1:] & (np.abs(time[2:] - time[:-2]) <= MAX_GAP_S)
        rows = rows[~spike]
        # Then the few samples that have a jump, or an end of the file, on both sides.
        island = np.append(0, np.cumsum(np.abs(np.diff(time[rows])) > MAX_GAP_S))
        sizes = np.bincount(island)
        if sizes.max() > _WILD_RUN:
            rows = rows[sizes[island] > _WILD_RUN]
    kept = time[rows]
    wild = np.zeros(len(rows), dtype=bool)
    swaps = 0
    for i in np.flatnonzero(np.diff(kept) < 0).tolist():
        if wild[i : i + 2].any() or kept[i] <= kept[i + 1]:
            continue
        before, after = kept[max(i - 1, 0)], kept[min(i + 2, len(kept) - 1)]
        if before < kept[i + 1] and kept[i] < after and after - before > 2.5 * step:
            kept[[i, i + 1]], rows[[i, i + 1]] = kept[[i + 1, i]], rows[[i + 1, i]]
            swaps += 1
        else:
            wild[_wild_rows(kept, i, step)] = True
    if swaps:
        notes.warn(f"Time stepped back at {counted(swaps, 'pair')} of swapped rows. Sorted them.")
    if dropped := len(time) - np.count_nonzero(~wild):
        notes.warn(f"Dropped {counted(dropped, 'sample')} whose time jumps forward or backward.")
    return rows[~wild]


def _wild_rows(time: Array, i: int, step: float) -> slice:
    """The fewest rows to blame for the step back after row i; none if the clock went back."""
    for count in range(1, _WILD_RUN + 1):
        far = time[i] - time[i + 1] > (2 * count + 2) * step
        options = []
        for first in (i + 1, i + 1 - count):
            if first < 0 or first + count > len(time):
                continue
            if first == 0 or first + count == len(time):
                span = (count + 1) * step if far or count == 1 else 0
            else:
                span = time[first + count] - time[first - 1]
            # Bad timestamps leave room for their samples between the good ones; a restart does not.
            if span >= (count + 0.5) * step or (far and span > 0):
                options.append((span, first))
        if options:
            return slice(min(options)[1], min(options)[1] + count)
    return slice(0)


def _after_restarts(
    time: Array, step: float, shifts_s: list[float] | None, notes: Notes
) -> tuple[Array, list[float]]:
    """Moves what follows each step back to after what came before it."""
    steps = np.diff(time)
    restart, slip = steps < -SLIP_S, (steps < 0) & (steps >= -SLIP_S)
    if shifts_s is None:
        shifts_s = (RESTART_GAP_S - steps[restart]).tolist()
    if len(shifts_s) != np.count_nonzero(restart) or (steps[restart] + shifts_s <= 0).any():
        raise DataError("its clock does not step back where the accelerometer's does.")
    moves = np.where(slip, step - steps, 0)
    moves[restart] = shifts_s
    if slip.any():
        notes.warn(
            f"The clock steps back slightly at {counted(np.count_nonzero(slip), 'place')}. "
            "Moved the later samples on."
        )
    if shifts_s:
        notes.warn(
            f"The clock steps back at {counted(len(shifts_s), 'place')}, as when it starts again. "
            f"Kept every sample in the file's order, with a gap of {RESTART_GAP_S:g} s there."
        )
    return time + np.append(0, np.cumsum(moves)), shifts_s


def _spread(time: Array, step: float, notes: Notes) -> Array:
    """Spaces out different samples that share a timestamp, since any of them may be an impact."""
    starts = np.flatnonzero(np.append(True, np.diff(time) > 0))
    if len(starts) == len(time):
        return time
    sizes = np.diff(starts, append=len(time))
    if np.median(sizes) > 1 and len(starts) > 1 and np.median(np.diff(time[starts])) > ROUNDED_S:
        raise DataError(
            "its times are rounded to more than a second, as a spreadsheet does. Use the app's own "
            "export, or give rate_hz (--rate-hz)."
        )
    spacing = np.minimum(np.diff(time[starts], append=np.inf) / sizes, step)
    spread = time + (np.arange(len(time)) - np.repeat(starts, sizes)) * np.repeat(spacing, sizes)
    if len(starts) > 1 and sizes[0] > 2 and time[starts[1]] - time[0] <= MAX_GAP_S:
        # A coarse clock's first tick was already under way when the recording began.
        spread[: sizes[0]] = time[starts[1]] - spacing[0] * np.arange(sizes[0], 0, -1)
    repeats = counted(len(time) - len(starts), "sample")
    notes.warn(f"Spaced out {repeats} with a repeated time but new values.")
    return np.maximum.accumulate(spread)
