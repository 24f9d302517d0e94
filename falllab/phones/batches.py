"""Finds rows that were stamped as they arrived, a batch at a time, and works out their times."""

from dataclasses import dataclass

import numpy as np

from falllab.phones.notes import Notes
from falllab.recording import Array

_WRITING_S = 0.0045  # a batch's rows are stamped no further apart than this
_PERIODS_S = (0.06, 12.0)  # shorter batches are only jitter
_RATES_HZ = (10, 1000)
ROUNDED_S = 1.5  # up to this, equal stamps at an even pace are a coarse clock's


@dataclass
class Batches:
    """starts: each batch's first row. anchors: the row whose time its first stamp tells."""

    starts: Array
    anchors: Array
    step_s: float
    period_s: float
    rows: int

    def are_takes(self, values: Array) -> bool:
        """Values that leap between the runs are a fast sensor's, with real holes between."""
        later = self.starts[self.starts >= 2]
        across, within = (
            np.median(np.linalg.norm(values[later - i] - values[later - i - 1], axis=1))
            for i in (0, 1)
        )
        return bool(across > 4 * within)


def find_batches(time: Array) -> Batches | None:
    """Tight runs of stamps, each with about as many rows as a steady sensor makes in its period."""
    steps = np.diff(time)
    if len(steps) < 12 or steps.max() < _PERIODS_S[0] / 2 or steps.min() > _WRITING_S:
        return None
    usual = (steps >= 0) & (steps <= _PERIODS_S[1])
    tight = steps <= steps.sum(where=usual) / max(np.count_nonzero(usual), 1) / 2
    if np.count_nonzero(tight[1:] & tight[:-1]) < 6 or np.median(steps[tight]) > _WRITING_S:
        return None
    starts = np.flatnonzero(np.append(True, ~tight))
    sizes, periods = np.diff(starts, append=len(time)), np.diff(time[starts])
    if len(periods) < 2:
        return None

    # A batch is stamped when its last row is there, unless it fits better to its first.
    anchors = min(starts + sizes - 1, starts, key=lambda rows: _misfit(np.diff(rows), periods))
    rows = np.diff(anchors)
    step_s = float(np.median(np.repeat(periods / rows, rows)))
    lasts_s = sizes * step_s
    long = (sizes >= 3) & (lasts_s >= _PERIODS_S[0])
    # A sensor that now and then stalls and catches up has jitter, not batches.
    if not (
        np.count_nonzero(long) >= 3
        and (sizes[long].sum() > len(time) / 2 or np.count_nonzero(long & (lasts_s > 0.3)) >= 3)
    ):
        return None
    period_s = float(np.median(lasts_s[long]))
    steady = np.abs(periods - rows * step_s) < 0.75 * period_s
    if rows[steady].sum() < 0.6 * rows.sum() or period_s > _PERIODS_S[1]:
        return None
    step_s = float(periods[steady].sum() / rows[steady].sum())
    even = np.mean(np.abs(periods - np.median(periods)) < 1e-4) > 0.8
    if not steps[tight].any() and even and np.median(periods) <= ROUNDED_S:
        return None
    if not 0.99 * _RATES_HZ[0] <= 1 / step_s <= _RATES_HZ[1]:
        return None
    return Batches(starts, anchors, step_s, period_s, int(np.median(sizes[long])))


def _misfit(rows: Array, periods: Array) -> float:
    return float(np.abs(periods - rows * np.median(periods / rows)).sum().round(6))


def evened(time: Array, values: Array, notes: Notes) -> Array:
    """The times at which batched rows were measured. A batch that was lost stays a hole."""
    if not (batches := find_batches(time)) or batches.are_takes(values):
        return time
    starts, anchors, step_s = batches.starts, batches.anchors, batches.step_s
    # A batch may come late but never early, so only a delay that is never made up is a loss.
    delay_s = time[starts] - step_s * anchors
    delay_s = np.maximum(np.minimum.accumulate(delay_s[::-1])[::-1], delay_s - 2 * batches.period_s)
    rise_s = np.diff(delay_s, prepend=delay_s[0])
    lost_s = np.cumsum(np.where(rise_s > max(batches.period_s / 2, 2 * step_s), rise_s, 0))
    rows = np.arange(len(time))
    notes.warn(
        f"The rows were stamped on arrival, in batches of about {batches.rows:,}. Spread them out "
        f"at {1 / step_s:.3g} Hz, so a time may be off by {batches.period_s:.2g} s."
    )
    lost_by_row_s = np.repeat(lost_s, np.diff(starts, append=len(time)))
    return np.asarray(step_s * rows + np.interp(rows, anchors, delay_s - lost_s) + lost_by_row_s)
