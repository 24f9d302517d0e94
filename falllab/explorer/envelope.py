"""A long signal as a few hundred points, with no peak lost and no gap drawn across."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from falllab.recording import MAX_GAP_S, Array

Span = tuple[float, float]  # from and to, in seconds

BUCKETS = 500  # about one for each pixel
EVERY_SAMPLE = 4 * BUCKETS  # a view with no more samples than this shows them all
_BUCKETS_BESIDE = 60  # on each side of the view, so that a pan does not drag in a blank


class Line:
    """One signal against time. A value that is not a number breaks it, as a gap does.

    restarts: the rows that follow a gap, if they are known.
    """

    def __init__(self, time: Array, values: Array, restarts: Array | None = None) -> None:
        if not (known := np.isfinite(values)).all():
            rows = known.nonzero()[0]
            time, values = time[rows], values[rows]
            restarts = ((np.diff(time) > MAX_GAP_S) | (np.diff(rows) > 1)).nonzero()[0] + 1
        elif restarts is None:
            restarts = (np.diff(time) > MAX_GAP_S).nonzero()[0] + 1
        self.time, self.values, self._restarts = time, values, restarts

    def samples_in(self, view: Span) -> int:
        return int(self.time.searchsorted(view[1], "right") - self.time.searchsorted(view[0]))

    def points(self, view: Span) -> tuple[Array, Array]:
        """Real samples to draw, with NaN for a value wherever the pen must lift."""
        start_s, end_s = view
        width_s = end_s - start_s
        parts = [
            self._rows(start_s - width_s, start_s, _BUCKETS_BESIDE),
            self._rows(start_s, end_s, BUCKETS),
            self._rows(end_s, end_s + width_s, _BUCKETS_BESIDE),
        ]
        rows = np.unique(np.concatenate(parts))
        lifts = np.diff(self._restarts.searchsorted(rows, "right")).nonzero()[0] + 1
        time, values = self.time[rows], self.values[rows].astype(float)
        return np.insert(time, lifts, time[lifts]), np.insert(values, lifts, np.nan)

    def _rows(self, start_s: float, end_s: float, buckets: int) -> Array:
        first, after = self.time.searchsorted(start_s), self.time.searchsorted(end_s, "right")
        # With one sample beyond each end, the line runs out to the edge.
        ends = np.array([max(first - 1, 0), min(after, len(self.time) - 1)])
        if after - first <= 4 * buckets:
            return np.arange(ends[0], ends[1] + 1)
        edges = self.time.searchsorted(np.linspace(start_s, end_s, buckets + 1))
        edges[-1] = after
        restarts = self._restarts[(self._restarts > first) & (self._restarts < after)]
        if len(restarts) > buckets:  # too many to draw: keep the pieces that hold an extreme
            following = restarts.searchsorted(self._extremes(edges), "right")
            restarts = restarts.take(np.append(following - 1, following), mode="clip")
        extremes = self._extremes(np.append(edges, restarts))
        return np.concatenate([ends, extremes, restarts - 1, restarts])

    def _extremes(self, edges: Array) -> Array:
        """The rows of the lowest and the highest value from each edge to the next."""
        rows = []
        for first, after in pairwise(np.unique(edges).tolist()):
            bucket = self.values[first:after]
            rows += [first + bucket.argmin(), first + bucket.argmax()]
        return np.array(rows, dtype=int)
