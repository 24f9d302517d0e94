"""A detector at work on samples as they arrive."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from falllab.detectors.blocks import SLACK_S, Blocks, Reach
from falllab.detectors.scan import ONE_FALL_S, Scan
from falllab.errors import DataError, DataWarning
from falllab.recording import LONGEST_FREE_FALL_S, Array, Recording, unit_doubts

_NAME = "The live feed"
_UNSEEN_S = 1.0  # an impact this near the newest sample may not stand out as a peak yet
_MOST_AT_ONE_TIME = 100_000  # samples


class _Times(NamedTuple):
    impact_s: float
    decided_s: float


class Alarm(_Times):
    """When a fall's impact was, and when the detector knew it for a fall: a pair of times on the
    clock that was fed.

    reason: what each stage measured, in words.
    """

    reason: str = ""

    def __new__(cls, impact_s: float, decided_s: float, reason: str = "") -> Self:
        alarm = super().__new__(cls, impact_s, decided_s)
        alarm.reason = reason
        return alarm


class Feed:
    """Takes samples in chunks of any size, and raises the alarms that `detect` would raise on the
    whole recording, each as soon as it is certain. `detector.live()` makes one."""

    def __init__(self) -> None:
        self._now_s = self._quiet_until_s = -np.inf
        self._unchecked = np.empty((0, 4))  # time, x, y, z
        self._warned = self._finished = False

    def feed(self, time: ArrayLike, acceleration: ArrayLike) -> list[Alarm]:
        """Take the next samples (seconds on one clock; n x 3 in m/s²) and return new alarms.

        A chunk that is refused changes nothing.
        """
        if np.size(time) == np.size(acceleration) == 0:
            return []
        if self._finished:
            raise DataError(f"{_NAME} has finished. Start another with detector.live().")
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # see _check_units
            chunk = Recording(
                np.atleast_1d(time), np.atleast_2d(acceleration), name="The live chunk"
            )
        times_s = np.array(time, dtype=float, ndmin=1)  # a Recording's own start at 0
        if times_s[0] < self._now_s:
            raise DataError(
                f"The live chunk starts at {times_s[0]:g} s, before the last one ended at "
                f"{self._now_s:g} s. Feed chunks in order, or start another with detector.live()."
            )
        self._check_units(np.column_stack([times_s, chunk.acceleration]))
        alarms = self._take(times_s, chunk.acceleration)
        self._now_s = float(times_s[-1])
        return alarms

    def finish(self) -> list[Alarm]:
        """End the recording, and return the alarms that were waiting for more of it."""
        self._finished = True
        return []

    def _take(self, time: Array, acceleration: Array) -> list[Alarm]:
        raise NotImplementedError

    def _begins_a_fall(self, impact_s: float) -> bool:
        """Whether this impact, which passed, is too late to belong to the last alarm's fall."""
        if begins := impact_s > self._quiet_until_s:
            self._quiet_until_s = impact_s + ONE_FALL_S
        return begins

    def _check_units(self, samples: Array) -> None:
        """Warn once. Chunks are pooled until they outlast a free fall, which also reads little."""
        pooled = np.vstack([self._unchecked, samples])
        if len(pooled) < 3 or pooled[-1, 0] - pooled[0, 0] < LONGEST_FREE_FALL_S:
            self._unchecked = pooled[-1000:]  # bounded, even if the clock stands still
            return
        doubts = () if self._warned else unit_doubts(pooled[:, 0], pooled[:, 1:])
        for doubt in doubts:
            warnings.warn(f"{_NAME}: {doubt}", DataWarning, stacklevel=3)
        self._unchecked, self._warned = np.empty((0, 4)), self._warned or bool(doubts)


class BlockFeed(Feed):
    """Keeps the samples within a detector's reach, and scans them when a verdict may be due."""

    def __init__(self, scan: Callable[[Recording], Scan], reach: Reach) -> None:
        super().__init__()
        self._blocks, self._reach = Blocks(scan, reach), reach
        self._time, self._acceleration = np.empty(0), np.empty((0, 3))
        self._first_s = 0.0
        self._due_s = -np.inf

    def finish(self) -> list[Alarm]:
        return super().finish() + (self._alarms(ended=True) if len(self._time) else [])

    def _take(self, time: Array, acceleration: Array) -> list[Alarm]:
        if len(self._time) == 0:
            self._first_s = float(time[0])
        elif len(self._time) > _MOST_AT_ONE_TIME and self._time[-_MOST_AT_ONE_TIME] == time[-1]:
            raise DataError(
                f"{_NAME}'s clock stands still at {time[-1]:g} s. Give each sample's own time."
            )
        self._time = np.concatenate([self._time, time])
        self._acceleration = np.concatenate([self._acceleration, acceleration])
        return self._alarms(ended=False) if time[-1] - self._first_s >= self._due_s else []

    def _alarms(self, ended: bool) -> list[Alarm]:
        time = self._time - self._first_s  # as in a Recording, to the last bit
        kept = Recording(time, self._acceleration, name=_NAME, check=False)
        alarms = []
        for scan in self._blocks.scans(kept, ended):
            for row in np.flatnonzero(scan.verdicts == "fall").tolist():
                if self._begins_a_fall(impact_s := float(scan.impact_s[row])):
                    known = (time - self._reach.lag_s).searchsorted(scan.decided_s[row])
                    decided_s = float(self._time[min(known, len(time) - 1)])
                    alarms.append(Alarm(self._first_s + impact_s, decided_s, scan.reason(row)))
        earliest_s = min(self._blocks.waiting_s, time[-1] - _UNSEEN_S)
        self._due_s = earliest_s + self._reach.after_s - SLACK_S
        first = self._blocks.first_needed(time)
        self._time = self._time[first:].copy()  # a view would keep a long chunk alive
        self._acceleration = self._acceleration[first:].copy()
        return alarms
