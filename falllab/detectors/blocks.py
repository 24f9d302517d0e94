"""Scanning a recording a block at a time: a long one in little memory, or one that is arriving.

Each block answers for the candidates that are decided in its own span of time, and begins early
enough to judge them as a scan of the whole would.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from falllab.detectors.scan import Scan, join
from falllab.recording import Array, Recording

BLOCK = 2**16  # samples; few enough to stay in the processor's cache
_CONTEXTS_A_BLOCK = 10  # at least, so that little is scanned twice
SLACK_S = 2e-6  # more than any window's tolerance for rounding


class Reach(NamedTuple):
    """How much signal a detector needs round an impact.

    before_s: nothing earlier than this before it can change the verdict.
    after_s: no verdict comes sooner than this after it. Add any further wait to `before_s`.
    lag_s: how far past a candidate's `decided_s` the samples must have come, to make it final.
    """

    before_s: float
    after_s: float
    lag_s: float = SLACK_S


@dataclass(eq=False, repr=False)
class _Block(Recording):
    """Part of a recording, which is resampled on the clock that the whole would have had."""

    began_s: float = 0.0

    def segments(self) -> list[Recording]:
        first, *later = super().segments()
        return [first, *(_as_block(part, part.time[0]) for part in later)]


class Blocks:
    """Works through one recording, and remembers only how far it has come.

    waiting_s: the earliest impact that the last block saw and could not yet answer for.
    """

    def __init__(self, scan: Callable[[Recording], Scan], reach: Reach) -> None:
        self._scan, self._reach = scan, reach
        self._context_s = reach.before_s + reach.after_s
        self._done_s = -np.inf
        self._began_s: float | None = None  # of the gapless stretch in which the next block opens
        self.waiting_s = np.inf

    def first_needed(self, time: Array) -> int:
        """The row of `time` before which no sample will be read again."""
        return max(int(time.searchsorted(self._done_s - self._context_s, side="right")) - 1, 0)

    def scans(self, recording: Recording, ended: bool = True) -> Iterator[Scan]:
        """What is newly decided, in order. Unless it has `ended`, come again with more samples."""
        time = recording.time
        until_s = np.inf if ended else time[-1] - self._reach.lag_s
        while self._done_s < until_s:
            row, end_s = time.searchsorted(self._done_s, side="right") + BLOCK, until_s
            if row < len(time):
                end_s = min(
                    max(time[row], self._done_s + _CONTEXTS_A_BLOCK * self._context_s), end_s
                )
            yield self._next(recording, end_s)

    def _next(self, recording: Recording, end_s: float) -> Scan:
        start_s, (_, after_s, lag_s) = self._done_s, self._reach
        began_s = recording.time[0] if self._began_s is None else self._began_s
        block = _as_block(_around(recording, start_s - self._context_s, end_s + lag_s), began_s)
        scan = self._scan(block)
        self.waiting_s = scan.impact_s[scan.decided_s > end_s - SLACK_S].min(initial=np.inf)
        starts_s = [part.began_s for part in block.segments()]
        self._began_s = max([began_s, *(s for s in starts_s if s <= end_s - self._context_s)])
        self._done_s = end_s
        own = (scan.decided_s > start_s) & (scan.decided_s <= end_s)
        return scan.only(own, (scan.time > start_s - after_s) & (scan.time <= end_s - after_s))


def skim(scan: Callable[[Recording], Scan], reach: Reach, recording: Recording) -> Scan:
    """The same alarms and outcome as `scan(recording)`, less the traces and the rejected impacts,
    so that memory does not grow with the recording."""
    parts, too_short, scanned = [], True, None
    for part in Blocks(scan, reach).scans(recording):
        too_short, scanned = too_short and part.too_short, part.scanned
        parts.append(replace(part.only(part.verdicts != "rejected"), scanned=None))
    return replace(join(parts), too_short=too_short, scanned=scanned and (recording, *scanned[1:]))


def _around(recording: Recording, start_s: float, end_s: float) -> Recording:
    """Like `between`, but with each sensor's sample before and after, to interpolate towards."""
    values: dict[str, Any] = {}
    times = {}
    for name in recording.sensors:
        time, own = recording.sensor(name)
        first, after = time.searchsorted((start_s, end_s), side="right")
        rows = slice(max(first - 1, 0), after + 1)
        times[name], values[name] = time[rows], own[rows]
    return replace(
        recording, time=times.pop("acceleration"), sensor_times=times, check=False, **values
    )


def _as_block(part: Recording, began_s: float) -> _Block:
    values = {name: getattr(part, name) for name in part.sensors}
    return _Block(
        part.time,
        sensor_times=part.sensor_times,
        name=part.name,
        check=False,
        began_s=began_s,
        **values,
    )
