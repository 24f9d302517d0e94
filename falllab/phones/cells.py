"""A column of cells as numbers, or as seconds where it holds dates or clock text."""

import re
import warnings

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones.notes import Notes, counted
from falllab.recording import MAX_GAP_S, Array

_LARGEST = 1e20  # above nanoseconds since 1970, and far below where sums overflow
_MISSING = ["", "nan", "na", "n/a", "null", "none", "nat", "-"]
CLOCK = (
    r"^(?P<date>.*?)[\sT_,]*(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d):(?P<second>\d\d)"
    r"(?:(?P<mark>[.,:_])(?P<fraction>\d{1,12}))?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<zone_hour>[-+]\d\d):?(?P<zone_minute>\d\d)?)?$"
)
_MINUTES = r"^(\d{1,4}):(\d\d[.,]\d{1,12})$"  # what a spreadsheet makes of clock text
_DAY_S = 86400.0


def numbers(column: pd.Series, name: str, decimal: str, notes: Notes) -> Array:
    """Floats, with NaN for what is empty or unreadable."""
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        text = column.astype(str).fillna("").reset_index(drop=True)
        values = _floats(text)
        odd = _tidy(text[np.isnan(values)])
        values[odd.index] = _floats(odd.str.replace(",", "."))
        if (doubtful := _grouped(text, values, "," if decimal == "." else ".")) is not None:
            values[doubtful] = np.nan
        _report_unreadable(text, values, name, "a number", notes)
    if len(values) == 0 or -_LARGEST < values.min() <= values.max() < _LARGEST:
        return values
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _grouped(text: pd.Series, values: Array, mark: str) -> Array | None:
    """The cells like "1,010" in a column that also has "990": their mark may group thousands."""
    marked = text.str.contains(mark, regex=False).to_numpy() & np.isfinite(values)
    if not marked.any() or not (np.abs(values[~marked]) >= 100).any():
        return None
    return marked if text[marked].str.fullmatch(r"\s*-?[1-9]\d{0,2}[.,]\d{3}\s*").all() else None


def holds_clock_text(column: pd.Series) -> bool:
    if column.dtype.kind in "fiumM":
        return column.dtype.kind in "mM"
    sample = column.dropna().iloc[:50].astype(str)
    return bool(2 * sample.str.contains(r"\d:\d\d").sum() > len(sample))


def holds_words(column: pd.Series) -> bool:
    sample = column.dropna().iloc[:50].astype(str)
    return bool(2 * sample.str.contains(r"[^\W\deE]|^[eE]").sum() > len(sample))


def clock_seconds(column: pd.Series, name: str, notes: Notes) -> Array:
    """Seconds from an origin that is the same for every column of the same kind."""
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind == "M":
        return _since_1970(pd.to_datetime(column, utc=True))
    text = column.astype(str).fillna("").str.strip().str[:60].reset_index(drop=True)
    seconds = np.full(len(text), np.nan)
    if text.iloc[:50].str.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+].*)?").any():
        seconds = _since_1970(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce"))
    if 2 * np.isnan(seconds).sum() > len(seconds):
        seconds = _written_clock(text)
    _report_unreadable(text, seconds, name, "a time with seconds", notes)
    return seconds


def _floats(text: pd.Series) -> Array:
    return pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan, copy=True)


def _tidy(text: pd.Series) -> pd.Series:
    text = text.str.normalize("NFKC").str.strip().str.replace("[−–‐]", "-", regex=True)
    return text.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)


def _report_unreadable(text: pd.Series, values: Array, name: str, kind: str, notes: Notes) -> None:
    bad = text[np.isnan(values)]
    bad = bad[~bad.str.strip().str.lower().isin(_MISSING)]
    if bad.empty:
        return
    example = repr(bad.iloc[0][:40])
    # So many are a way of writing, not accidents, and what is left would be a biased sample.
    if len(bad) > max(3, 0.05 * len(text)) or len(bad) == len(text):
        raise DataError(
            f"column {name!r} has {counted(len(bad), 'cell')} that cannot be read as {kind}, "
            f"such as {example} in data row {bad.index[0] + 1}. Export it again, and do not "
            "save it from a spreadsheet."
        )
    notes.warn(f"Column {name!r} has {counted(len(bad), 'unreadable cell')}, such as {example}.")


def _since_1970(dates: pd.Series) -> Array:
    moments = dates.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    return np.asarray((moments - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def _written_clock(text: pd.Series) -> Array:
    parts = text.str.extract(CLOCK, flags=re.IGNORECASE | re.ASCII).fillna("")
    if 2 * (parts["hour"] == "").sum() > len(text):
        minutes = text.str.replace(",", ".").str.extract(_MINUTES, flags=re.ASCII)
        return _unwrap(60 * _floats(minutes[0]) + _floats(minutes[1]), 3600, MAX_GAP_S)
    hour, half = _floats(parts["hour"]), parts["half"].str.upper().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    # After a colon come milliseconds, which some apps do not pad: ":46" is 0.046 s.
    fraction = parts["fraction"]
    if (fraction.str.len() == 3).any():
        fraction = fraction.mask(parts["mark"] == ":", fraction.str.zfill(3))
    seconds = 3600 * hour + 60 * _floats(parts["minute"])
    seconds += _floats(parts["second"] + "." + fraction + "0")
    zone_hour, zone_minute = (
        np.nan_to_num(_floats(parts[f"zone_{p}"])) for p in ("hour", "minute")
    )
    seconds -= 3600 * zone_hour + 60 * np.copysign(zone_minute, zone_hour)
    if (parts["date"] != "").sum() > len(text) / 2:
        seconds += _midnights(parts["date"])
    else:
        seconds = _unwrap(seconds, _DAY_S, 3600)
    return _unwrap(seconds, _DAY_S / 2, MAX_GAP_S)  # a 12-hour clock that does not say so


def _midnights(dates: pd.Series) -> Array:
    """Each date's start. 01/02 is read in whichever order keeps the dates closest together."""
    codes, distinct = pd.factorize(dates)
    if len(distinct) == 1:
        return np.zeros(len(dates))
    if distinct.str.fullmatch(r"\d+ days?|").all():
        return _DAY_S * _floats(dates.str.extract(r"(\d+)")[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the order of day and month
        readings = [
            _since_1970(
                pd.to_datetime(
                    pd.Series(distinct), format="mixed", dayfirst=first, errors="coerce", utc=True
                )
            )
            for first in (False, True)
        ]
    return min(readings, key=lambda days: np.nansum(np.abs(np.diff(days))))[codes]


def _unwrap(seconds: Array, period_s: float, within_s: float) -> Array:
    """Undoes the jumps of one period, such as midnight's."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    wrapped = np.abs(np.abs(steps) - period_s) <= within_s
    seconds[known[1:]] -= period_s * np.cumsum(np.sign(steps) * wrapped)
    return seconds
