"""Works out how fast a table's clock runs: its unit, or else the rate that its title states."""

import re
import unicodedata

import numpy as np

from falllab.errors import DataError
from falllab.phones.batches import find_batches
from falllab.phones.headers import SECONDS_PER
from falllab.phones.notes import Notes
from falllab.recording import MAX_GAP_S, Array

RESTART_GAP_S = MAX_GAP_S + 1  # left where a clock restarts, so that the recording splits there
DATES_S = (1e9, 4e9)  # counted from 1970: from 2001 to 2096
_GUESSED_RATES_HZ = (1.5, 800)  # less than a factor of 1000 apart, so only one unit can fit
_FASTEST_HZ = 5000
_FIRST_ROWS = 5000
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_RATE = re.compile(
    r"((?:(?P<rate>(sampl\w*|data|update)[ _]?(rate|freq\w*)|\b(fs|odr|rate|frequency))"
    r"|(?P<interval>sampl\w*[ _]?(interval|period)|\binterval))"
    r"[\W_]*?(in )?(?P<bracketed>k?hz|ms|s)?[^\w.]*)?"
    r"(?<![\d.])(?P<number>\d+([.,]\d+)?)(?![\d:]|[.,]\d)[\s,;]*(?P<unit>k?hz|ms|us|s)?(?![a-z])"
)
_OTHER_RATE = re.compile(r"(filter|cut.?off|bandwidth|pass|gyr|mag|gps|heart|baud|frame)[^\d|]*$")


def usual_step(time: Array) -> float:
    """The median time between samples. Samples that share a timestamp share its step."""
    steps = np.diff(time[:_FIRST_ROWS])
    ticks = np.flatnonzero(steps)
    if len(ticks) == 0:
        return 0.0
    shares = np.abs(steps[ticks])
    if len(ticks) < len(steps):
        shares /= np.diff(ticks, prepend=-1)
    shares = shares[len(shares) > 1 :]  # a coarse clock's first tick is only a part of one
    middle = (len(shares) - 1) // 2
    return float(np.partition(shares, middle)[middle])


def seconds_per_tick(
    time: Array, values: Array, name: str, stated: str | None, given: str | None, notes: Notes
) -> float:
    """From the user's unit, the header's, or else the one that gives a phone's sampling rate."""
    if not np.isfinite(time.sum()):
        time, values = time[np.isfinite(time)], values[np.isfinite(time)]
    fewer, more = sorted(
        int(np.count_nonzero(s)) for s in (time[1:] < time[:-1], time[1:] > time[:-1])
    )
    if fewer > max(10, more / 3):
        raise DataError(
            f"column {name!r} goes back and forth, so the rows are shuffled or mix several "
            "sensors. Keep one sensor's rows, in order of time."
        )
    step = usual_step(time)
    if step == 0:
        raise DataError(
            f"column {name!r} does not hold two different times. If a spreadsheet has rounded it, "
            "use the app's own export, or give rate_hz (--rate-hz)."
        )
    cure = "Give time_unit (--time-unit), or rate_hz (--rate-hz) to ignore the column."
    if unit := given or stated:
        step_s = step * SECONDS_PER[unit]
        if not (
            1 / _FASTEST_HZ <= step_s <= MAX_GAP_S
            or find_batches(time[:_FIRST_ROWS] * SECONDS_PER[unit])
        ):
            doubt = f"column {name!r}, read in {unit}, puts samples {step_s:.3g} s apart"
            if not given:
                raise DataError(f"{doubt}, which is no accelerometer's rate. {cure}")
            notes.warn(f"The {doubt}. Check time_unit.")
        return SECONDS_PER[unit]
    if guess := _guessed_unit(time[:_FIRST_ROWS], np.nan_to_num(values[:_FIRST_ROWS]), step):
        unit, step_s, rival = guess
        assumed = f"Assumed that {name!r} is in {_UNIT_NAMES[unit]}"
        notes.tell(f"{assumed}: rows are {1e3 * step_s:.3g} ms apart.")
        if unit == "s" and step_s == 1:
            rival = "milliseconds, or count rows"
        if rival:
            notes.warn(f"Column {name!r} could also be in {rival}. {cure}")
        return SECONDS_PER[unit]
    raise DataError(
        f"column {name!r} has no unit, and its steps of {step:.3g} do not tell which it is "
        f"(or whether it only counts rows). {cure}"
    )


def _guessed_unit(time: Array, values: Array, step: float) -> tuple[str, float, str] | None:
    """The unit, the step in seconds, and any other reading in words.

    Rate leads, since an uptime can look like a date.
    """
    slowest_hz, fastest_hz = _GUESSED_RATES_HZ
    by_rate: list[tuple[str, float, str]] = []
    by_date = []
    for unit in _UNIT_NAMES:
        step_s = step * SECONDS_PER[unit]
        is_date = DATES_S[0] < time[len(time) // 2] * SECONDS_PER[unit] < DATES_S[1]
        if batches := find_batches(time * SECONDS_PER[unit]):
            # In a longer unit these may be long, steady takes with pauses between them.
            if is_date or not by_rate or batches.rows * by_rate[0][1] < 5:
                by_rate.insert(0, (unit, batches.step_s, ""))
            elif not batches.are_takes(values):
                rival = f"{_UNIT_NAMES[by_rate[0][0]]}, with long pauses"
                by_rate.insert(0, (unit, batches.step_s, rival))
        elif slowest_hz <= 1 / step_s <= (2000 if unit == "s" else fastest_hz):
            by_rate.append((unit, step_s, ""))
        elif is_date and 1 / _FASTEST_HZ <= step_s <= MAX_GAP_S:
            by_date.append((unit, step_s, ""))
    return next(iter(by_rate + by_date), None)


def rate_in_title(title: list[str], notes: Notes) -> float:
    """The one sampling rate, in Hz, that the lines above a header give."""
    rates_hz = [r for r in _rates_stated(title) if 0.5 <= r <= 5000]
    if len(rates_hz) != 1:
        stated = " and ".join(f"{rate_hz:g}" for rate_hz in rates_hz)
        raise DataError(
            f"found no time column{stated and f', and the lines above give {stated} Hz'}. "
            "Name it in columns (--columns time,x,y,z), or give the sampling rate as rate_hz "
            "(--rate-hz)."
        )
    notes.tell(f"With no time column, took the rate of {rates_hz[0]:g} Hz from above the table.")
    return rates_hz[0]


def _rates_stated(lines: list[str]) -> list[float]:
    """In Hz. A bare "50 Hz" counts only where nothing is named as the rate."""
    rates: tuple[list[float], list[float]] = [], []
    for line in lines:
        text = unicodedata.normalize("NFKC", line[:1000]).casefold()
        for found in _RATE.finditer(text):
            before = text[: found.start("number")][-30:]
            unit = found["unit"] or found["bracketed"] or ("hz" if found["rate"] else "")
            number = float(found["number"].replace(",", "."))
            named = bool(found["rate"] or found["interval"])
            if number and unit and (named or unit == "hz") and not _OTHER_RATE.search(before):
                in_hz = {"hz": number, "khz": 1000 * number}.get(unit)
                rates[not named].append(in_hz or 1 / (number * SECONDS_PER[unit]))
    return list(dict.fromkeys(rates[0] or rates[1]))
