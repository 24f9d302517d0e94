"""A phone's live feed: each of its samples once and in order, and a notice of every interruption.

phyphox does not say that its data was cleared, and its clock starts again. So each request reaches
back to the last sample already taken. While that comes back unchanged, what follows it is new.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from falllab.errors import DataError
from falllab.phones.clock import usual_step
from falllab.phones.connection import WHERE_TO_LOOK, Connection, NoAnswer, WrongAnswer
from falllab.phones.feed import End, Event, Restart, Silence
from falllab.phones.gravity import choose_scale
from falllab.phones.notes import Notes, counted
from falllab.phones.phyphox import Experiment, NewSession, Phyphox
from falllab.phones.quality import check_quality
from falllab.recording import MAX_GAP_S, Array, G, Recording

_POLL_S, _RETRY_S = 0.1, 0.5
_FIRST_CONTACT_S = 2.0  # for which an address that has never answered is tried again
_BACKLOG_S = 3600.0  # the most that is read of what the phone already holds
_ROUNDING = 3e-7  # times have eight digits, and phyphox raises a threshold by one in the last
_SECOND_LOOKS = 2
_CHECKED_S, _CHECKED_ROWS = 5.0, 50_000  # outlasts any free fall, which also reads no gravity
_LEAST_CHECKED_S = 3.0  # of a watch that ends sooner; a tossed phone fills two seconds
_IMPOSSIBLE = 500 * G  # as in a file
_NO_ROWS = np.empty((0, 4))
_WAY_OUT = 'Open "Acceleration with g" in phyphox, and allow remote access there.'


class _Lapse(NamedTuple):
    """A time without samples: what is said when it begins, and its cause when it is over."""

    notice: str
    cause: str


_NOT_STARTED = _Lapse("Waiting: press play in phyphox.", "the phone was not measuring")
_PAUSED = _Lapse(
    "The phone is paused. Leave it as it lies: a new posture on resuming can look like a fall.",
    "the phone was paused",
)
_SILENT = _Lapse(
    "The phone is measuring, but sends no samples. Keep phyphox on its screen.",
    "the phone sent no samples",
)
_LOST = _Lapse("Lost the connection ({}). Retrying.", "the connection was lost")
_CUT_SHORT = _Lapse(
    "The watch ended before the phone's last reply.", "the connection was lost or slow"
)
_UNFIT = _Lapse(f"Waiting, since {{}}. {_WAY_OUT}", "the experiment could not be watched")


def phone_feed(connection: Connection, end: End) -> Iterator[Event]:
    """Starts with what the phone already holds, and asks once more when the end has come."""
    return _Phone(connection, end).feed()


class _Phone:
    def __init__(self, connection: Connection, end: End) -> None:
        self._address, self._end, self._app = connection.address, end, Phyphox(connection, end)
        self._experiment = Experiment("", "", ())
        self._is_reached = self._knows_experiment = self._is_new_session = False
        self._lapse: _Lapse | None = None
        self._began_s = self._lapse_began_s = self._answered_s = self._sampled_s = time.monotonic()
        self._dropped = 0
        self._forget_samples()

    def _forget_samples(self) -> None:
        self._last = _NO_ROWS  # the last sample taken, and any others with its time
        self._after_s, self._has_reported = 0.0, False
        self._looks = 0
        self._unchecked: Array | None = _NO_ROWS

    def feed(self) -> Iterator[Event]:
        while True:
            is_last = self._end.is_past()
            try:
                yield from self._poll()
            except NoAnswer as error:
                self._knows_experiment = False
                if not self._is_reached:
                    self._give_up_if_hopeless(error)
                elif self._lapse is not _LOST:
                    lapse = _CUT_SHORT if self._end.is_past() else _LOST
                    yield from self._enter(lapse, self._answered_s, str(error))
            if is_last or (self._lapse in (_LOST, _CUT_SHORT) and self._end.is_past()):
                break
            time.sleep(_RETRY_S if self._lapse in (_LOST, _UNFIT) else _POLL_S)
        yield from self._enter(None)
        yield from self._check_first_samples()
        if self._dropped:
            yield f"Dropped {counted(self._dropped, 'sample')} with a missing or impossible value."
        self._refuse_if_unfit()

    def _give_up_if_hopeless(self, error: NoAnswer) -> None:
        if isinstance(error, WrongAnswer):
            raise DataError(
                f"{self._address} does not answer as phyphox 1.1.6 or later does: {error}. "
                f"{WHERE_TO_LOOK}"
            ) from None
        if self._end.is_past() or time.monotonic() - self._began_s > _FIRST_CONTACT_S:
            raise DataError(
                f"Cannot reach phyphox at {self._address}: {error}. Put the phone and this "
                f"computer on the same network. {WHERE_TO_LOOK}"
            ) from None

    def _refuse_if_unfit(self) -> None:
        if self._experiment.fault:
            raise DataError(f"{self._address}: {self._experiment.fault}. {_WAY_OUT}")

    def _poll(self) -> Iterator[Event]:
        # The names hold only if the session was the same before and after they were read.
        for _ in range(4):
            if not self._knows_experiment:
                yield from self._read_experiment()
            if self._experiment.fault:
                self._answered_s = time.monotonic()
                yield from self._enter(_UNFIT, None, self._experiment.fault)
                return
            try:
                rows = yield from self._new_rows()
            except NewSession:
                self._knows_experiment, self._is_new_session = False, True
            else:
                yield from self._deliver(rows)
                return
        raise WrongAnswer("its session changes with every request")

    def _read_experiment(self) -> Iterator[Event]:
        earlier, self._experiment = self._experiment, self._app.experiment()
        self._knows_experiment = not self._experiment.fault
        if not self._is_reached:
            self._refuse_if_unfit()
        elif self._experiment != earlier:
            yield from self._restart(f'Switched to the experiment "{self._experiment.title}".')

    def _restart(self, notice: str) -> Iterator[Event]:
        self._forget_samples()
        yield Restart(notice)

    def _new_rows(self) -> Generator[Event, None, Array]:
        app, experiment = self._app, self._experiment
        if len(self._last) == 0:
            return (yield from self._held_rows(app.latest_s(experiment)))
        recent = app.rows_after(experiment, self._after_s, time.monotonic() - self._answered_s)
        if (new := self._following_last(recent)) is not None:
            return new

        last_s, latest_s = self._last[0, 0], app.latest_s(experiment)
        if not self._is_new_session:
            if latest_s >= last_s and not (recent[:, 0] >= last_s).any():
                return _NO_ROWS  # one buffer lags
            # An iPhone copies its buffers one by one, and full ones may move on in between.
            if last_s in recent[:, 0] and self._looks < _SECOND_LOOKS:
                self._looks += 1
                return _NO_ROWS
        held = yield from self._held_rows(latest_s)
        if (new := self._following_last(held)) is not None:
            return new
        if self._is_new_session:
            yield from self._restart("The experiment was opened anew.")
        elif len(held) and held[0, 0] > last_s:  # the buffers overflowed, which leaves a hole
            return recent if len(recent) and recent[0, 0] > last_s else held
        elif len(held) or not app.measuring:
            yield from self._restart("The phone's data was cleared.")
        return held

    def _held_rows(self, latest_s: float) -> Generator[Event, None, Array]:
        if math.isnan(latest_s) and self._lapse is _NOT_STARTED and not self._app.measuring:
            return _NO_ROWS
        latest_s = latest_s if 0 < latest_s < math.inf else 0.0
        after_s = latest_s - _BACKLOG_S
        rows = self._app.rows_after(self._experiment, after_s, min(latest_s, _BACKLOG_S))
        if after_s > 0 and len(rows) and rows[0, 0] < after_s + MAX_GAP_S:
            yield f"Not judged before {after_s:.0f} s: only the phone's last hour is read."
        return rows

    def _following_last(self, rows: Array) -> Array | None:
        """The rows after the last sample taken, or None if that is not among them."""
        for first in np.flatnonzero(rows[:, 0] == self._last[0, 0])[:1]:
            after = first + len(self._last)
            if np.array_equal(rows[first:after], self._last, equal_nan=True):
                self._looks = 0
                return rows[after:]
        return None

    def _deliver(self, rows: Array) -> Iterator[Event]:
        is_continued = len(self._last) > 0
        rows = self._take(rows)
        held_s = float(np.ptp(rows[:, 0])) if len(rows) else 0.0
        if not self._is_reached:
            yield f'Watching "{self._experiment.title}" at {self._address}.'
            if held_s > MAX_GAP_S:
                yield f"The phone already holds {held_s:.0f} s. Any falls in those come first."
        self._is_reached, self._is_new_session = True, False
        self._answered_s = time.monotonic()
        if self._lapse is _LOST:
            lost_s = self._answered_s - self._lapse_began_s
            notice = f"Connected again, after {lost_s:.1f} s not judged live."
            if round(held_s, 1):
                notice += f" The phone kept {held_s:.1f} s of samples, which are judged late."
            yield Silence(notice, max(lost_s - held_s, 0))
            self._lapse, self._sampled_s = None, self._answered_s
        if len(rows):
            self._sampled_s = self._answered_s
            if self._app.measuring:
                yield from self._enter(None)
        yield rows
        if not self._app.measuring:
            yield from self._enter(_PAUSED if is_continued or len(rows) else _NOT_STARTED)
            self._sampled_s = self._answered_s
        elif self._answered_s - self._sampled_s > MAX_GAP_S:
            yield from self._enter(_SILENT, self._sampled_s)
        if self._unchecked is not None and len(rows):
            self._unchecked = seen = np.vstack([self._unchecked, rows[:_CHECKED_ROWS]])
            if seen[-1, 0] - seen[0, 0] >= _CHECKED_S or len(seen) >= _CHECKED_ROWS:
                yield from self._check_first_samples()

    def _take(self, rows: Array) -> Array:
        """Note how far the feed has come, and keep the rows that a detector can use."""
        if len(rows) == 0:
            return rows
        known = np.vstack([self._last, rows])
        in_order = known[:, 0] >= np.maximum.accumulate(known[:, 0])
        new = rows[in_order[len(self._last) :]]
        known, last_s = known[in_order], known[:, 0].max()
        self._last = known[known[:, 0] == last_s]
        if len(earlier_s := known[known[:, 0] < last_s, 0]):
            self._after_s = min((earlier_s[-1] + last_s) / 2, last_s * (1 - _ROUNDING))
        elif self._after_s <= 0:
            self._after_s = last_s - max(0.001, last_s * _ROUNDING)
        usable = (np.abs(new[:, 1:]) <= _IMPOSSIBLE).all(axis=1)
        if not self._has_reported:  # zeros before the sensor's first report are no free fall
            usable &= np.logical_or.accumulate(usable & new[:, 1:].any(axis=1))
        self._dropped += len(new) - int(usable.sum())
        self._has_reported |= bool(usable.any())
        return new[usable]

    def _check_first_samples(self) -> Iterator[str]:
        """As a file's are checked: for gravity, a slow rate and clipping."""
        rows, self._unchecked = self._unchecked, None
        if rows is None or len(rows) < 10 or rows[-1, 0] - rows[0, 0] < _LEAST_CHECKED_S:
            return
        notes = Notes()
        try:
            choose_scale(rows[:, 1:], usual_step(rows[:, 0]) or 1.0, "m/s2", None, True, notes)
        except DataError:
            level = np.median(np.linalg.norm(rows[:, 1:], axis=1))
            raise DataError(
                f"{self._address}: the acceleration is typically {level:.2g}, so it has no gravity "
                f"in it or is not in m/s². {_WAY_OUT}"
            ) from None
        check_quality(Recording(rows[:, 0], rows[:, 1:], check=False).segments()[0], notes)
        yield from notes.warnings

    def _enter(
        self, lapse: _Lapse | None, since_s: float | None = None, detail: str = ""
    ) -> Iterator[Silence]:
        if lapse is self._lapse:
            return
        now_s = time.monotonic()
        since_s = now_s if since_s is None else max(since_s, self._lapse_began_s)
        if self._lapse:
            lasted_s = since_s - self._lapse_began_s
            yield Silence(f"Not judged for {lasted_s:.1f} s: {self._lapse.cause}.", lasted_s)
        self._lapse, self._lapse_began_s = lapse, since_s
        if lapse:
            yield Silence(lapse.notice.format(detail))
