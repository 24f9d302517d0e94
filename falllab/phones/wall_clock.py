"""What the clock on the wall showed during a recording, where the export tells."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from falllab.errors import DataError
from falllab.phones import cells
from falllab.phones.clock import DATES_S, usual_step
from falllab.phones.mending import SLIP_S, mend
from falllab.phones.metadata import details, phyphox_starts
from falllab.phones.notes import Notes
from falllab.phones.sheets import Sheet
from falllab.phones.streams import Stream
from falllab.phones.text import squash
from falllab.recording import Array

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COLUMN = re.compile(r"(logging|system|local|unix|utc|epoch|date|time|yyyy)(?!.*sincestart).*")


@dataclass
class WallClock:
    """From each of `time_s` on, the wall clock runs on from `since_1970_s`.

    zone: None where the file gives a local time and no zone. dated: whether it gives the day.
    """

    time_s: Array
    since_1970_s: Array
    zone: tzinfo | None
    dated: bool = True

    def at(self, time_s: float) -> str:
        """In ISO 8601, with no more of a date and a zone than the file has."""
        row = max(int(self.time_s.searchsorted(time_s, side="right")) - 1, 0)
        seconds = round(float(self.since_1970_s[row] + time_s - self.time_s[row]), 3)
        moment = _EPOCH + timedelta(seconds=seconds)
        moment = moment.astimezone(self.zone) if self.zone else moment.replace(tzinfo=None)
        text = moment.isoformat(timespec="milliseconds")
        return text if self.dated else text.partition("T")[2]


def in_words(iso: str) -> str:
    """What `WallClock.at` gave, to the second."""
    moment, zone = re.split(r"\.\d{3}", iso.replace("T", " "))
    return f"{moment} UTC{zone.removeprefix('+00:00')}" if zone else f"{moment}, time zone unknown"


def wall_clock(stream: Stream, sheets: list[Sheet], first_s: float) -> WallClock | None:
    """first_s: the recording's first sample, on the stream's clock."""
    if stream.clock is None or stream.columns.options.rate_hz:
        return None
    time = stream.columns.clocks[stream.clock]
    others = [p for p, name in enumerate(stream.header) if _COLUMN.fullmatch(squash(name))]
    clock = None
    for position in dict.fromkeys([stream.clock, *others]):
        with suppress(DataError):  # a recording is worth judging without its clock
            clock = clock or _from_column(stream, time, position, sheets)
    # Once the experiment's clock has started again, the list of starts no longer places a sample.
    if not clock and not (np.diff(time) < -SLIP_S).any():
        clock = _from_phyphox(sheets)
    return clock and replace(clock, time_s=clock.time_s - first_s)


def _from_column(
    stream: Stream, time: Array, position: int, sheets: list[Sheet]
) -> WallClock | None:
    unheard, columns, is_clock = Notes(), stream.columns, position == stream.clock
    column = (columns.frame(unheard) if is_clock else columns.extra([position]))[position]
    dated = True
    if cells.holds_clock_text(column):
        seconds = time if is_clock else cells.clock_seconds(column, "", unheard)
        row = int(np.isfinite(seconds).argmax())
        if not (written := _written(str(column.iloc[row]))):
            return None
        start_s, zone, dated = written
        seconds = seconds - seconds[row] + start_s
    else:
        seconds = time
        if not is_clock:
            ticks = cells.numbers(column, "", columns.table.decimal, unheard)
            step = usual_step(ticks[np.isfinite(ticks)])
            if not step:
                return None
            # By its pace, not its size: nanoseconds since a restart can look like a date.
            ratio = step / usual_step(time[np.isfinite(time)])
            seconds = ticks / 1000.0 ** round(np.log10(ratio) / 3)
        zone = _logger_zone(sheets)
    known = np.isfinite(time + seconds)
    if dated:
        known &= (DATES_S[0] < seconds) & (seconds < DATES_S[1])
    if np.count_nonzero(known) < max(2, len(time) / 2):
        return None
    time, mended, _ = mend(time[known], seconds[known, None], unheard)
    return WallClock(time, mended[:, 0], zone, dated)


def _written(text: str) -> tuple[float, tzinfo | None, bool] | None:
    """Seconds since 1970, the zone, and whether the day is known. None for a stopwatch's text."""
    if not (parts := re.match(cells.CLOCK, text.strip(), re.IGNORECASE | re.ASCII)):
        return None
    # Only a date that starts with its year is sure: 01/02 may be in January or in February.
    date = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", parts["date"])
    hour, half = int(parts["hour"]), (parts["half"] or "").upper()
    hour = hour % 12 + 12 * (half == "PM") if half else hour
    minute, fraction = int(parts["minute"]), parts["fraction"] or "0"
    if re.fullmatch(r"\d+ days?", parts["date"]):
        return None
    if not (parts["date"] or half or hour or minute):
        return None
    zone: tzinfo | None = UTC if re.search("(Z|UTC|GMT)$", text.strip(), re.IGNORECASE) else None
    try:
        if offset := parts["zone_hour"]:
            size = timedelta(hours=abs(int(offset)), minutes=int(parts["zone_minute"] or 0))
            zone = timezone(-size if offset[0] == "-" else size)
        year, month, day = map(int, date.groups()) if date else (2001, 1, 1)
        moment = datetime(year, month, day, hour, minute, int(parts["second"]), tzinfo=zone or UTC)
    except ValueError:
        return None
    fraction = fraction.zfill(3) if parts["mark"] == ":" else fraction
    return moment.timestamp() + float(f"0.{fraction}"), zone, bool(date)


def _logger_zone(sheets: list[Sheet]) -> tzinfo:
    """Sensor Logger names the phone's zone. Otherwise a count from 1970 tells only UTC."""
    for row in details(sheets, "metadata", "recordingtimezone")[:1]:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(row["recordingtimezone"])
    return UTC


def _from_phyphox(sheets: list[Sheet]) -> WallClock | None:
    """Its clock stands still in a pause, so each start ties it to the wall clock afresh."""
    starts = phyphox_starts(sheets)
    written = [w for row in starts if (w := _written(row.get("systemtimetext", ""))) and w[2]]
    try:
        time_s = np.array([float(row["experimenttime"].replace(",", ".")) for row in starts])
    except (KeyError, ValueError):
        return None
    if not starts or len(written) < len(starts) or not (np.diff(time_s, prepend=-1) >= 0).all():
        return None
    return WallClock(time_s, np.array([seconds for seconds, _, _ in written]), written[0][1])
