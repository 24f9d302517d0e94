"""A moving trace in a notebook. It is a picture that is replaced, so it needs no widgets."""

from __future__ import annotations

import io
import math
import signal
import textwrap
import time
from collections import deque
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import DisplayHandle, Image, display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from falllab import detectors, plots
from falllab.blind_spots import BlindSpot
from falllab.detectors.base import Detector, as_recording
from falllab.detectors.feed import Alarm
from falllab.detectors.watching import Watcher
from falllab.errors import DataError
from falllab.phones.connection import Connection, is_address
from falllab.phones.feed import End, SampleFile, replay, require_positive
from falllab.phones.notes import counted, printable
from falllab.phones.remote import phone_feed
from falllab.recording import Array, G, Recording

_SHOWN_S = 15.0
_KEPT_S, _KEPT_CHUNKS = 3600.0, 100_000
_KEPT_NOTES, _SHOWN_NOTES, _LINE_LENGTH = 1000, 12, 110
_SIZE_PX, _DPI = (900, 320), 100


@dataclass(repr=False)
class Watched:
    """What `watch` saw, on the phone's clock. After a clear or a switch, times go on past a gap.

    recording: the last hour of samples, or None if none arrived.
    unjudged: stretches of the samples that could hide a fall. notes: all that was reported.
    """

    alarms: list[Alarm] = field(default_factory=list)
    recording: Recording | None = None
    unjudged: list[BlindSpot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        seen_s = self.recording.duration_s if self.recording else 0.0
        return f"<Watched: {counted(len(self.alarms), 'alarm')}, and a recording of {seen_s:.1f} s>"


def watch(
    source: str | PathLike[str] | Recording,
    *,
    detector: str | Detector | None = None,
    seconds: float | None = None,
    speed: float = 1.0,
    save: str | PathLike[str] | None = None,
) -> Watched:
    """Run a detector on a phone or a replay, and draw a moving trace. Interrupt it to stop.

    source: the address that phyphox shows, or a phone's export or a Recording to replay.
    detector: a name or a detector. None is the recommended one.
    seconds: how long to watch a phone, or how much of a recording to replay.
    speed: of a replay; 2 is twice as fast. Where nobody watches, as under papermill, a replay
        does not wait, and only its last picture is drawn.
    save: a new CSV file for every sample.
    """
    require_positive("speed", speed)
    if seconds is not None:
        require_positive("seconds", seconds)
    if detector is None or isinstance(detector, str):
        label, model = detector or detectors.RECOMMENDED, detectors.detector(detector)
    elif isinstance(detector, Detector):
        label, model = type(detector).__name__, detector
    else:
        raise DataError(f"{detector!r} is no detector. Give a name, or falllab.detector(name).")
    watcher = Watcher(model)
    kernel = getattr(get_ipython(), "kernel", None)
    # A front end with a person at it offers to answer input(). Papermill does not.
    is_seen = bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))

    if isinstance(source, str) and is_address(source):
        connection = Connection(source)
        end = End(0 if kernel and not is_seen and seconds is None else seconds)
        name, feed = connection.address, phone_feed(connection, end)
    else:
        recording = as_recording(source)
        recording = recording.between(recording.time[0], recording.time[0] + (seconds or math.inf))
        name = recording.name + (" (SIMULATED)" if recording.source == "simulated" else "")
        end = End()
        feed = replay(recording, speed if is_seen else math.inf, end)

    view = _View(name, label, has_page=kernel is not None)
    with nullcontext() if save is None else SampleFile(save) as file, end.on_signals(signal.SIGINT):
        try:
            for event in watcher.run(feed, file):
                view.add(event, watcher.shift_s)
                if is_seen:
                    view.draw_latest()
        except DataError:
            view.close()
            raise
    view.add(watcher.summary(), 0)
    view.close()
    return view.watched


class _View:
    def __init__(self, name: str, detector: str, has_page: bool) -> None:
        self.watched = Watched()
        self._name, self._detector, self._has_page = printable(name)[-50:], detector, has_page
        self._chunks: deque[Array] = deque(maxlen=_KEPT_CHUNKS)
        self._picture: _Picture | None = None
        self._handles: dict[str, DisplayHandle] = {}
        self._is_stale = False
        self._next_frame_s = 0.0

    def add(self, event: Array | Alarm | BlindSpot | str, shift_s: float) -> None:
        watched = self.watched
        if isinstance(event, Alarm):
            impact_s, decided_s = event.impact_s + shift_s, event.decided_s + shift_s
            watched.alarms.append(Alarm(impact_s, decided_s, event.reason))
            self._note(f"Fall at {impact_s:.2f} s, decided at {decided_s:.2f} s: {event.reason}")
        elif isinstance(event, BlindSpot):
            spot = BlindSpot(event.start_s + shift_s, event.end_s + shift_s, event.cause)
            watched.unjudged.append(spot)
            self._note(f"Not judged from {spot}.")
        elif isinstance(event, str):
            self._note(event)
        elif len(event):
            self._chunks.append(event)
            while self._chunks[0][-1, 0] < event[-1, 0] - _KEPT_S:
                self._chunks.popleft()
        self._is_stale |= len(event) > 0

    def _note(self, line: str) -> None:
        self.watched.notes = [*self.watched.notes[1 - _KEPT_NOTES :], line]
        if not self._has_page:
            print(line, flush=True)

    def draw_latest(self) -> None:
        if not self._is_stale or (began_s := time.monotonic()) < self._next_frame_s:
            return
        now_s = self._chunks[-1][-1, 0] if self._chunks else 0.0
        latest: deque[Array] = deque()
        for chunk in reversed(self._chunks):
            if chunk[-1, 0] < now_s - _SHOWN_S:
                break
            latest.appendleft(chunk[chunk[:, 0] >= now_s - _SHOWN_S])
        start_s = max(now_s - _SHOWN_S, self._chunks[0][0, 0] if self._chunks else 0.0)
        self._draw(_joined(latest), start_s, start_s + _SHOWN_S)
        # Drawing must leave time for the samples, on a slow computer too.
        self._is_stale, self._next_frame_s = False, began_s + 1.25 * (time.monotonic() - began_s)

    def close(self) -> None:
        """Leave one picture of all that was kept."""
        rows = _joined(self._chunks)
        if len(rows):
            self.watched.recording = Recording(
                rows[:, 0], rows[:, 1:], name=self._name, check=False
            )
        if self._has_page and (len(rows) or self.watched.notes):
            start_s, end_s = (rows[0, 0], rows[-1, 0]) if len(rows) else (0.0, _SHOWN_S)
            self._draw(rows, start_s, max(end_s, start_s + 1))

    def _draw(self, rows: Array, start_s: float, end_s: float) -> None:
        alarms = counted(len(self.watched.alarms), "alarm")
        title = f"{self._name}: {alarms} from the {self._detector} detector"
        self._picture = self._picture or _Picture()
        png = self._picture.png(rows, self.watched, (start_s, end_s), title)
        width, height = _SIZE_PX
        self._show("picture", Image(png, width=width, height=height, metadata={"alt": title}))
        notes = self.watched.notes
        earlier = ["(Earlier lines are in the result's notes.)"] * (len(notes) > _SHOWN_NOTES)
        lines = [
            textwrap.fill(note, _LINE_LENGTH, subsequent_indent="    ")
            for note in earlier + notes[-_SHOWN_NOTES:]
        ]
        self._show("notes", {"text/plain": "\n".join(lines)}, raw=True)

    def _show(self, place: str, content: Any, **how: Any) -> None:
        if place in self._handles:
            self._handles[place].update(content, **how)
        else:
            self._handles[place] = display(content, display_id=True, **how)


def _joined(chunks: Iterable[Array]) -> Array:
    return np.vstack([np.empty((0, 4)), *chunks])


class _Picture:
    """One figure with a fixed layout, so that a frame is quick and nothing in it jumps."""

    def __init__(self) -> None:
        plots.use_style()
        self._figure = Figure((_SIZE_PX[0] / _DPI, _SIZE_PX[1] / _DPI), _DPI)
        self._figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self._figure)
        self._ax = self._figure.add_axes((0.075, 0.17, 0.9, 0.72))
        self._ax.set(xlabel="time (s)", ylabel="magnitude (m/s²)")
        self._ax.xaxis.set_label_coords(0.5, -0.14)
        self._ax.yaxis.set_label_coords(-0.05, 0.5)
        self._ax.ticklabel_format(useOffset=False, style="plain")
        self._highest = 3 * G

    def png(self, rows: Array, seen: Watched, span_s: tuple[float, float], title: str) -> bytes:
        ax, (start_s, end_s) = self._ax, span_s
        for artist in [*ax.lines, *ax.texts, *ax.patches]:
            artist.remove()
        magnitude = np.linalg.norm(rows[:, 1:], axis=1)
        self._highest = magnitude.max(initial=self._highest)
        plots.line(ax, rows[:, 0], magnitude, color=plots.INK, linewidth=1.1)
        spots = [spot for spot in seen.unjudged if spot.end_s > start_s]
        for spot in spots:
            ax.axvspan(spot.start_s, spot.end_s, color=plots.PUBLISHED, alpha=0.3, linewidth=0)
        alarms = [alarm for alarm in seen.alarms if alarm.decided_s >= start_s]
        below: dict[str, Any] = {"transform": ax.transAxes, "size": 11}
        if alarms:
            ax.text(0, -0.2, "orange: from an impact to its alarm", color=plots.FALL, **below)
        if spots:
            ax.text(1, -0.2, "grey: not judged", ha="right", **below)
        labelled_s = -math.inf
        for impact_s, decided_s in alarms:
            ax.axvspan(impact_s, decided_s, color=plots.FALL, alpha=0.2, linewidth=0)
            ax.axvline(decided_s, color=plots.FALL, zorder=1)
            if decided_s - labelled_s > 0.09 * (end_s - start_s):  # or the labels would overlap
                labelled_s = decided_s
                side = "right" if decided_s > end_s - 0.07 * (end_s - start_s) else "left"
                style: dict[str, Any] = {"color": plots.FALL, "ha": side, "va": "top"}
                ax.text(decided_s, 1, " alarm ", transform=ax.get_xaxis_transform(), **style)
        ax.set(xlim=span_s, ylim=(0, 1.15 * self._highest))
        ax.set_title(plots.plain(title), y=1.02)
        file = io.BytesIO()
        self._canvas.print_png(file, metadata={"Software": None})
        return file.getvalue()
