"""What the user may say about a file in place of what the reader works out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real

from falllab.errors import DataError
from falllab.phones.headers import M_S2_PER, SECONDS_PER, name_and_unit, unit_named
from falllab.phones.notes import listed
from falllab.phones.text import squash

Columns = str | Sequence[str | int] | Mapping[str, str | int]


@dataclass(frozen=True)
class Options:
    unit: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    columns: tuple[str, ...] = ()


def checked_options(
    unit: str | None, time_unit: str | None, rate_hz: float | None, columns: Columns | None
) -> Options:
    if rate_hz is not None and not (
        isinstance(rate_hz, Real) and isfinite(rate_hz) and 0.01 <= rate_hz <= 1e6
    ):
        raise DataError(f"rate_hz is {rate_hz!r}. Give the samples a second, such as 100.")
    if isinstance(columns, Mapping):
        if set(columns) - {"time"} != set("xyz"):
            raise DataError("columns needs the keys 'x', 'y', 'z' and, if there is one, 'time'.")
        columns = [columns[key] for key in ("time", "x", "y", "z") if key in columns]
    names = columns.split(",") if isinstance(columns, str) else [] if columns is None else columns
    if columns is not None and len(names) not in (3, 4):
        raise DataError(f"columns is {columns!r}. Give time,x,y,z, or x,y,z with rate_hz.")
    return Options(
        _checked_unit("unit", unit, M_S2_PER),
        _checked_unit("time_unit", time_unit, SECONDS_PER),
        rate_hz,
        tuple(str(name).strip() for name in names),
    )


def _checked_unit(option: str, text: str | None, known: dict[str, float]) -> str | None:
    if text is not None and unit_named(str(text)) not in known:
        raise DataError(f"{option} is {text!r}. Choose from {', '.join(known)}.")
    return None if text is None else unit_named(text)


def chosen_positions(columns: tuple[str, ...], header: list[str]) -> list[int]:
    """Each column by its name or its number from 1. A leading minus is not part of either."""
    names = [name.removeprefix("-") for name in columns]
    roles = ["time", "x", "y", "z"][-len(names) :]
    if not any(header) and sorted(names) == roles and len(header) >= len(names):
        return [names.index(role) for role in roles]  # they name a bare table's columns in order
    positions = []
    for name in names:
        matches = (
            [i for i, column in enumerate(header) if column == name]
            or [i for i, column in enumerate(header) if squash(column) == squash(name) != ""]
            or [
                i
                for i, column in enumerate(header)
                if name_and_unit(column)[0] == squash(name) != ""
            ]
            or [i for i in range(len(header)) if str(i + 1) == name]
        )
        if len(matches) != 1:
            named = f"one of {listed(header, 20)}, or " if any(header) else ""
            raise DataError(
                f"it has {'several columns' if matches else 'no column'} {name!r}. "
                f"In columns (--columns), give {named}a number from 1 to {len(header)}."
            )
        positions += matches
    if len(set(positions)) < len(positions):
        raise DataError("columns (--columns) names one column twice. Give time,x,y,z.")
    return positions
