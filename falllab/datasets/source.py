"""What a real data set's file must provide, and the parsing that the readers share."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.recording import MAX_GAP_S, Array, Recording

Files = Mapping[str, bytes]  # content by key: the end of a file's path, without wrapper folders
Trial = tuple[Recording, dict[str, Any]]  # a recording and its own columns of the index

PROBE_BYTES = 1 << 17
_PERSONAL = ("age", "sex", "height_m", "weight_kg")


@dataclass(frozen=True)
class Address:
    """Where an archive of a data set can be downloaded. data/README.md sources each size."""

    url: str
    whose: str
    size: str = "size unknown"


@dataclass(frozen=True)
class CourseCopy:
    """The copy of a data set that the committed tables were made from.

    fingerprint: of its files' bytes.
    samples: for a set that has several releases, a hash of what they hold, however it is written.
    keys: a pattern that picks its files out of a larger copy or another release.
    least: for a set that also goes round in parts, how many of those files, and how many readable
        trials, a download must hold. Any other set must be whole.
    """

    fingerprint: str
    samples: str | None = None
    keys: str = ""
    least: tuple[int, int] | None = None


@dataclass(frozen=True)
class Lookalike:
    """Another set with files of the same names.

    files: finds its files among some paths. ruled_out: matches a path that cannot be one of them.
    """

    title: str
    files: Callable[[list[str]], set[str]]
    ruled_out: re.Pattern[str]


@dataclass(frozen=True)
class Source:
    """A published data set: how to know it, read it and credit it.

    addresses: in the order to try them, the authors' first.
    data_file: matches the key at the end of a data file's path.
    read: yields each trial, or for a damaged one a message that names it and the cause.
    part: says from the index what part is present, or "" if the set is whole.
    readme: matches a file that is read too, but by which the set cannot be recognised.
    recognises: for a set whose files have names that anyone might use, whether a file that starts
        with these bytes (up to PROBE_BYTES of them) is one of its own.
    inner_archive: the name of the archive that holds the set within its authors' repository.
    """

    name: str
    title: str
    summary: str
    origin: str
    terms: str
    citation: str
    addresses: tuple[Address, ...]
    course_copy: CourseCopy
    data_file: re.Pattern[str]
    read: Callable[[Files], Iterator[Trial | str]]
    part: Callable[[pd.DataFrame], str]
    continuous: bool = True
    readme: re.Pattern[str] | None = None
    recognises: Callable[[bytes], bool] | None = None
    inner_archive: str | None = None
    lookalike: Lookalike | None = None

    def foreign(self, paths: list[str]) -> set[str]:
        return self.lookalike.files(paths) if self.lookalike else set()

    def key(self, path: str) -> str | None:
        found = self.data_file.search(path) or (self.readme and self.readme.search(path))
        return found[0] if found else None


def tabulate(name: str, trials: Iterable[Trial]) -> tuple[list[Recording], dict[str, list[Any]]]:
    """The recordings, and the columns of their index."""
    recordings, rows = [], []
    for recording, own in trials:
        recording.source = name
        recordings.append(recording)
        rows.append(
            {
                "trial": recording.name,
                "subject": recording.subject,
                "activity": recording.activity,
                "description": own["description"],
                "is_fall": recording.is_fall,
                "position": own["position"],
                "duration_s": recording.duration_s,
                "rate_hz": recording.rate_hz,
                **own,
            }
        )
    names = dict.fromkeys(column for row in rows for column in row)
    columns: dict[str, list[Any]] = {name: [row.get(name) for row in rows] for name in names}
    # Some headers leave a person's details blank that the same person's other headers give.
    for column in columns.keys() & _PERSONAL:
        pairs = list(zip(columns["subject"], columns[column], strict=True))
        known = {subject: value for subject, value in pairs if value is not None}
        columns[column] = [value or known.get(subject) for subject, value in pairs]
    return recordings, columns


def numbers(file: str, text: bytes, columns: int, separator: str = ",") -> Array:
    """A full table of finite numbers, or a DataError that shows the first bad row."""
    try:
        table = pd.read_csv(
            io.BytesIO(text),
            sep=separator,
            header=None,
            dtype=np.float64,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
        ).to_numpy()
    except ValueError:
        table = np.empty((0, 0))
    # pandas ends a number at a zero byte, which is what a failed disk write leaves behind.
    if table.shape[1] != columns or b"\0" in text or not np.isfinite(table).all():
        raise DataError(f"{file}: {_first_fault(text, columns, separator)}")
    return table


def _first_fault(text: bytes, columns: int, separator: str) -> str:
    rows = [row for row in text.decode(errors="replace").splitlines() if row.strip()]
    for row in rows:
        fields = row.split(separator)
        if len(fields) != columns:
            return f"a row has {len(fields)} values, not {columns}"
        for value in fields:
            try:
                finite = np.isfinite(float(value))
            except ValueError:
                finite = False
            if not finite:
                return f"{value.strip()[:30]!r} is not a number"
    return "its rows cannot be read" if rows else "it holds no samples"


def numbers_of_each(texts: Mapping[str, bytes], columns: int) -> list[Array]:
    """`numbers` for several files in one go, since each call of pandas has a fixed cost."""
    rows = [text.strip() for text in texts.values()]
    ends = np.cumsum([np.count_nonzero(np.frombuffer(r, np.uint8) == ord("\n")) + 1 for r in rows])
    with suppress(DataError):
        if all(rows) and len(table := numbers("", b"\n".join(rows), columns)) == ends[-1]:
            return np.split(table, ends[:-1])
    return [numbers(file, text, columns) for file, text in texts.items()]


def in_time_order(file: str, table: Array, ticks_per_s: float) -> tuple[Array, bool]:
    """The rows sorted by their first column, and whether any had to move."""
    back_s = -np.diff(table[:, 0]).min(initial=0) / ticks_per_s
    if back_s > MAX_GAP_S:
        raise DataError(f"{file}: its clock steps back by {back_s:.3g} s")
    return (table[np.argsort(table[:, 0], kind="stable")], True) if back_s else (table, False)


def person(age: str, sex: str, height_cm: str, weight_kg: str) -> dict[str, Any]:
    """Index columns from a header's text. Zero and nonsense stand for unknown."""

    def positive(text: str) -> float | None:
        return float(text) or None if re.fullmatch(r"\d{1,3}(\.\d+)?", text) else None

    height = positive(height_cm)
    return {
        "age": positive(age),
        "sex": {"F": "female", "M": "male"}.get(sex[:1].upper()),
        "height_m": height and height / 100,
        "weight_kg": positive(weight_kg),
    }


def header_field(header: bytes, label: str) -> str:
    """What follows "label:" on a header line, or ""."""
    pattern = rf"{re.escape(label)}:([^;\r\n]*)"
    found = re.search(pattern, header.decode(errors="replace"), re.IGNORECASE)
    return found[1].strip() if found else ""


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts FOL_2_1 before FOL_10_1."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
