"""Runs a detector over a feed, and keeps account of the time that it could not judge."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from falllab.blind_spots import BlindSpot, blind_spots, seconds_outside
from falllab.detectors.feed import Alarm
from falllab.errors import DataError
from falllab.phones.clock import RESTART_GAP_S
from falllab.phones.feed import Event, Restart, SampleFile, Silence
from falllab.phones.notes import counted
from falllab.recording import Array, Recording

if TYPE_CHECKING:
    from falllab.detectors.base import Detector

_CONTEXT_S = 3.0  # the least that `blind_spots` is shown on each side of a stretch
_REVIEW_S = 2.0
_LONGEST_UNTOLD_S = 30.0  # a blind spot that goes on is reported in parts
_MOST_ROWS = 2**17  # kept for a review, even if the clock stands still


class Watcher:
    """Yields times on the feed's own clock, which may start again.

    shift_s: added to the latest of those, it gives a clock that never goes back, with a gap at
        each restart. A saved file has that clock. first_s: the first sample's time.
    """

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._live = detector.live()
        self._context_s = max(detector.min_duration_s, _CONTEXT_S)
        self.shift_s = self.first_s = self.judged_s = self.received_s = 0.0
        self.alarm_count = self._undecided_count = 0
        self._silent_s = 0.0
        self._ended_s: float | None = None
        self._recent = np.empty((0, 4))
        self._reviewed_s = 0.0
        self._open: list[BlindSpot] = []

    def run(
        self, feed: Iterable[Event], file: SampleFile | None = None
    ) -> Iterator[Array | Alarm | BlindSpot | str]:
        """The samples (on the shifted clock) and notices of the feed, and what was made of them."""
        try:
            for event in feed:
                if isinstance(event, Restart):
                    yield from self._finish()
                    self._live = self._detector.live()
                    yield event.notice
                elif isinstance(event, Silence):
                    yield event.notice
                    if event.lasted_s is None:
                        yield from (f"Undecided so far: {impact}." for impact in self._undecided())
                    else:
                        self._silent_s += event.lasted_s
                elif isinstance(event, str) or len(event) == 0:
                    yield event
                else:
                    yield from self._judge(event, file)
        except DataError:
            yield from self._finish()
            raise
        yield from self._finish()

    def summary(self) -> str:
        if self._ended_s is None:
            return "No samples arrived, so nothing was judged."
        text = counted(self.alarm_count, "alarm")
        if self._undecided_count:
            text += f" and {counted(self._undecided_count, 'undecided impact')}"
        text += (
            f". Judged {self.judged_s:.1f} of the {self.received_s:.1f} s that the samples span."
        )
        if self._silent_s >= 1:
            text += f" No samples came for {self._silent_s:.0f} s of the watch."
        return text

    def _judge(self, rows: Array, file: SampleFile | None) -> Iterator[Array | Alarm | BlindSpot]:
        if len(self._recent) == 0:
            self._reviewed_s = float(rows[0, 0])
            if self._ended_s is None:
                self.first_s = self._reviewed_s
            else:  # whole seconds from the first sample, so `detect` resamples on the same grid
                start_s = self.first_s + math.ceil(self._ended_s + RESTART_GAP_S - self.first_s)
                self.shift_s = start_s - self._reviewed_s
        shifted = rows
        if self.shift_s:
            shifted = np.column_stack([(rows[:, 0] + self.shift_s).round(9), rows[:, 1:]])
        if file:
            file.write(shifted)
        self._ended_s = float(shifted[-1, 0])
        self._recent = np.vstack([self._recent[-_MOST_ROWS:], rows])
        yield shifted
        found: list[Alarm | BlindSpot] = [*self._counted(self._live.feed(rows[:, 0], rows[:, 1:]))]
        if (until_s := float(rows[-1, 0]) - self._context_s) >= self._reviewed_s + _REVIEW_S:
            found += self._review(until_s)
        yield from sorted(found, key=lambda times_s: times_s[0])

    def _counted(self, alarms: list[Alarm]) -> list[Alarm]:
        self.alarm_count += len(alarms)
        return alarms

    def _finish(self) -> Iterator[Alarm | BlindSpot | str]:
        if len(self._recent) == 0:
            return
        yield from self._counted(self._live.finish())
        undecided = self._undecided()
        yield from self._review(float(self._recent[-1, 0]))
        yield from self._open
        yield from (f"Undecided: {impact}." for impact in undecided)
        self._undecided_count += len(undecided)
        self._recent, self._open = np.empty((0, 4)), []

    def _undecided(self) -> list[str]:
        """The impacts that are waiting for more samples, in words."""
        if len(self._recent) == 0:
            return []
        ago_s = self._recent[-1, 0] - self._detector.scan(self._window()).undecided_s
        return [
            f"an impact {seconds:.1f} s before the last sample"
            for seconds in ago_s[ago_s < self._context_s]
        ]

    def _window(self) -> Recording:
        return Recording(self._recent[:, 0], self._recent[:, 1:], check=False)

    def _review(self, until_s: float) -> Iterator[BlindSpot]:
        """Look for blind spots up to this time. One that reaches it stays open, and may grow."""
        from_s = self._reviewed_s
        spots = [
            BlindSpot(max(start_s, from_s), min(end_s, until_s), cause)
            for start_s, end_s, cause in blind_spots(
                self._window(), (), self._detector.min_duration_s
            )
            if end_s > from_s and start_s < until_s
        ]
        stretch = Recording(np.array([from_s, until_s]), np.zeros((2, 3)), check=False)
        self.judged_s += seconds_outside(stretch, spots)
        self.received_s += until_s - from_s
        for row, spot in enumerate(spots):
            if self._open and spot.start_s == from_s:
                spots[row] = spot._replace(start_s=self._open.pop(0).start_s)
        yield from self._open
        self._open = [
            spot
            for spot in spots
            if spot.end_s == until_s and until_s - spot.start_s < _LONGEST_UNTOLD_S
        ]
        yield from (spot for spot in spots if spot not in self._open)
        first = self._recent[:, 0].searchsorted(until_s - self._context_s) - 1
        self._recent, self._reviewed_s = self._recent[max(first, 0) :].copy(), until_s
