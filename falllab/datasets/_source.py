"""What a real data set's file must provide, and the parsing that the readers share."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.recording import Array, Recording

Files = Mapping[str, bytes]  # content by key: the end of a file's path, without wrapper folders
Trial = tuple[Recording, dict[str, Any]]  # a recording and its own columns of the index


@dataclass(frozen=True)
class Source:
    """A published data set: how to know it, read it and credit it.

    data_file: matches the key at the end of a data file's path.
    read: yields each trial, or for a damaged one a message that names it and the cause.
    part: says from the index what part is present, or "" if the set is whole.
    known_copies: descriptions by fingerprint.
    readme: matches a file that is read too, but by which the set cannot be recognised.
    """

    name: str
    title: str
    summary: str
    origin: str
    terms: str
    citation: str
    url: str | None
    data_file: re.Pattern[str]
    read: Callable[[Files], Iterator[Trial | str]]
    part: Callable[[pd.DataFrame], str]
    known_copies: Mapping[str, str]
    continuous: bool = True
    readme: re.Pattern[str] | None = None

    def key(self, path: str) -> str | None:
        found = self.data_file.search(path) or (self.readme and self.readme.search(path))
        return found[0] if found else None


def numbers(file: str, text: bytes, columns: int, separator: str = ",") -> Array:
    """A full table of finite numbers, or a DataError that shows the first bad row."""
    try:
        table = pd.read_csv(
            io.BytesIO(text),
            sep=separator,
            header=None,
            dtype=np.float64,
            na_filter=False,
            low_memory=False,
        ).to_numpy()
    except ValueError:
        table = np.empty((0, 0))
    # pandas ends a number at a zero byte, which is what a failed disk write leaves behind.
    if table.shape[1] != columns or b"\0" in text or not np.isfinite(table).all():
        raise DataError(f"{file}: {_first_fault(text, columns, separator)}")
    return table


def _first_fault(text: bytes, columns: int, separator: str) -> str:
    rows = [row for row in text.decode("latin-1").splitlines() if row.strip()]
    for row in rows:
        fields = row.split(None if separator == r"\s+" else separator)
        if len(fields) != columns:
            return f"a row has {len(fields)} values, not {columns}"
        for field in fields:
            try:
                finite = np.isfinite(float(field))
            except ValueError:
                finite = False
            if not finite:
                return f"{field.strip()[:30]!r} is not a number"
    return "its rows cannot be read" if rows else "it holds no samples"


def in_time_order(table: Array) -> tuple[Array, bool]:
    """The rows sorted by their first column, and whether any had to move."""
    if (table[1:, 0] >= table[:-1, 0]).all():
        return table, False
    return table[np.argsort(table[:, 0], kind="stable")], True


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
    found = re.search(rf"{re.escape(label)}:[ \t]*([^;\r\n]*)", header.decode("latin-1"))
    return found[1].strip() if found else ""


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts FOL_2_1 before FOL_10_1."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
