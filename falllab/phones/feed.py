"""Samples that come a few at a time: what a feed yields, when it ends, its replay and its file."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from falllab.errors import DataError
from falllab.phones.notes import printable
from falllab.recording import MAX_GAP_S, Array, Recording

_FRAME_S = 0.05
_ROWS_AT_ONCE = 2**14
_HEADER = "Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)\n"


class Restart(NamedTuple):
    """The samples that follow are on a new clock."""

    notice: str


class Silence(NamedTuple):
    """Samples have stopped coming. Once that is over, `lasted_s` says for how long."""

    notice: str
    lasted_s: float | None = None


# An array has a row of time, x, y and z for each new sample, and may be empty. A text is a notice.
Event: TypeAlias = Array | str | Restart | Silence


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and float(value) > 0):
        raise DataError(f"{name} cannot be {value!r}. Give a number above 0.")


class End:
    """When a feed stops: after some seconds, or on a signal."""

    def __init__(self, seconds: float | None = None) -> None:
        self._at_s = math.inf if seconds is None else time.monotonic() + seconds

    def is_past(self, by_s: float = 0.0) -> bool:
        return time.monotonic() >= self._at_s + by_s

    @contextmanager
    def on_signals(self, *numbers: int) -> Iterator[None]:
        """An exception could strike between a sample's arrival and its saving, so the first signal
        only asks the feed to stop. A second one does what it usually does."""
        in_main = threading.current_thread() is threading.main_thread()
        usual = {number: signal.getsignal(number) for number in numbers if in_main}

        def stop(number: int, _: object) -> None:
            self._at_s = min(self._at_s, time.monotonic())
            signal.signal(number, usual[number])

        for number in usual:
            signal.signal(number, stop)
        try:
            yield
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)


def replay(recording: Recording, speed: float, end: End) -> Iterator[Event]:
    """A recording as its phone would have sent it, but without waiting through its gaps."""
    steps_s = np.diff(recording.time, prepend=recording.time[0])
    due_s = np.minimum(steps_s, MAX_GAP_S).cumsum() / speed
    began_s, sent = time.monotonic(), 0
    while sent < len(recording) and not end.is_past():
        now_s = time.monotonic()
        due = int(due_s.searchsorted(now_s - began_s, side="right"))
        rows = slice(sent, min(due, sent + _ROWS_AT_ONCE))
        yield np.column_stack([recording.time[rows], recording.acceleration[rows]])
        sent = rows.stop
        if sent == due < len(recording):
            time.sleep(max(now_s + _FRAME_S - time.monotonic(), 0))


class SampleFile:
    """A CSV with phyphox's own columns. Each row is handed to the system as it comes, so the file
    is whole however the program ends. One that got no sample is not left behind."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.samples = Path(path).expanduser(), 0
        self._bytes = 0
        if self.path.suffix.lower() != ".csv":
            raise self._error("the samples are saved as CSV. Give a name that ends in .csv.")
        try:
            self._is_new = not self.path.exists()
            self._file = self.path.open("ab", buffering=0)
        except OSError as error:
            raise self._error(f"{error.strerror}. Check the path and its permissions.") from None
        if self.path.stat().st_size:
            self._file.close()
            raise self._error("that file exists. Give another name, or move it away first.")
        try:
            self._append(_HEADER)
        except DataError:
            self.__exit__()
            raise

    def write(self, rows: Array) -> None:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = rows[start : start + _ROWS_AT_ONCE].tolist()
            self._append("".join(f"{t!r},{x!r},{y!r},{z!r}\n" for t, x, y, z in block))
            self.samples += len(block)

    def _append(self, text: str) -> None:
        left = text.encode()
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._bytes)  # half a row would read as a wrong value
            raise self._error(
                f"{error.strerror}. {self.samples:,} samples were saved. Make room, or save "
                "elsewhere."
            ) from None
        self._bytes += len(text)

    def _error(self, cause: str) -> DataError:
        return DataError(f"Cannot save to {printable(str(self.path))}: {cause}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError), self._file:
            if not self.samples:
                self._file.truncate(0)
        if self._is_new and not self.samples:
            self.path.unlink(missing_ok=True)
