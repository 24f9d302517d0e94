"""Notices a table that holds several devices, people, trials or sensors, and keeps one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones import headers
from falllab.phones.clock import usual_step
from falllab.phones.labels import same_name
from falllab.phones.notes import Notes, listed
from falllab.phones.sheets import PRIVATE
from falllab.phones.tables import Table
from falllab.phones.text import squash
from falllab.recording import Array

_SENSOR = re.compile(r"sensor(type|name|id)?")
_OWNER = re.compile(
    r"(sensor|device|phone|imu|node|tag|model|serial|mac|address|subj(ect)?|person|participant|user"
    r"|patient|volunteer|trial|session|recording|run|experiment|file|position|placement)"
    r"(id|uuid|name|no|nr|num|number|index|code|type|model|address)?"
)
_TURN_ROWS = 100  # a device that hands over sooner than this is taking turns with another


@dataclass
class Groups:
    """One column. `codes` gives each row's place in `values`."""

    name: str
    codes: Array
    values: list[str]

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "Groups":
        if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) == 1:
            return cls(name, np.broadcast_to(0, len(column)), [str(column.cat.categories[0])])
        codes, cells = pd.factorize(column, use_na_sentinel=False)
        texts = [
            "" if pd.isna(cell) else " ".join(str(cell).split()).removesuffix(".0")
            for cell in cells
        ]
        merged, values = pd.factorize(np.array(texts, dtype=object))
        codes = merged.astype(np.int32)[codes]
        if "" in values and len(values) > 1:  # a blank goes with the row above, as in merged cells
            filled = codes != list(values).index("")
            rows = np.where(filled, np.arange(len(codes)), filled.argmax())
            codes, kept = pd.factorize(codes[np.maximum.accumulate(rows)])
            values = values[kept]
        return cls(name, codes, list(values))

    def rows_of(self, value: str) -> Array:
        codes = [i for i, own in enumerate(self.values) if own == value] or [
            i for i, own in enumerate(self.values) if _plain(own) == _plain(value)
        ]
        return np.isin(self.codes, codes)

    def choice(self) -> str:
        column = self.name.removeprefix("column ")
        return f"Choose one with pick (--pick {f'{column}={self.values[0][:60]}'!r})."


def _plain(value: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", same_name(value).removesuffix(".0"))


def label_columns(table: Table, used: set[int]) -> tuple[list[int], list[int]]:
    """The columns that are likely to tell recordings apart, and the rest that could."""
    likely: list[int] = []
    possible: list[int] = []
    for position, name in enumerate(table.header):
        cells = {row[position] for row in table.sample if position < len(row)} - {""}
        measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e.*)?", cell, re.I) for cell in cells)
        if position in used or measured or len(cells) > max(2, 0.8 * len(table.sample)):
            continue
        if _OWNER.fullmatch(squash(name)):
            likely.append(position)
        elif 0 < len(cells) <= 8 and not PRIVATE.match(name):
            (likely if len(cells) > 1 else possible).append(position)
    return likely, possible


def picked_rows(pick: Iterable[tuple[str, str]], columns: list[Groups], notes: Notes) -> Array:
    """pick: a column's name, or "" for whichever has the value, and the value."""
    rows = np.ones(len(columns[0].codes) if columns else 0, dtype=bool)
    for name, value in pick:
        named = [groups for groups in columns if groups.name == name or not name]
        having = [groups for groups in named if groups.rows_of(value).any()]
        if name and not having:
            raise DataError(
                f"column {name!r} has no {value!r}. In pick (--pick), give one of "
                f"{listed(named[0].values)}."
            )
        if len(having) != 1:
            raise DataError(
                f"{'several columns have' if having else 'no column has'} the value {value!r}. "
                "Give pick (--pick) as COLUMN=VALUE."
            )
        rows &= having[0].rows_of(value)
        notes.tell(f"Kept only the rows where {having[0].name!r} is {value!r}.")
    if not rows.any():
        raise DataError("no row has all the values in pick (--pick). Check them.")
    return rows


def accelerometer_rows(groups: Groups, notes: Notes) -> Array | None:
    """Where a column names sensors, and it is plain which one is wanted."""
    if not 1 < len(groups.values) < 50:
        return None
    # A and B are more likely two devices than an accelerometer and a magnetic field.
    kinds = {value: headers.sensor_named(value) for value in groups.values if len(value) > 2}
    found = [value for value, kind in kinds.items() if kind == "acceleration"]
    # "Acceleration" and "braking" may be labels of what happened.
    if len(set(kinds.values()) - {None}) < 2 and not _SENSOR.fullmatch(squash(groups.name)):
        return None
    found = [value for value in found if "total" in squash(value)] or found
    found = [value for value in found if not headers.is_raw(squash(value))] or found
    if len(found) != 1:
        return None
    others = [value for value in groups.values if value != found[0]]
    notes.tell(
        f"Kept the rows where {groups.name!r} is {found[0]!r}, and passed over {listed(others)}."
    )
    return groups.rows_of(found[0])


def looks_mixed(ticks: Array | None, axes: list[Array]) -> bool:
    """A quick look for a clock that steps back, or values that leap to and fro."""
    if ticks is not None and (ticks[1:] < ticks[:-1]).any():
        return True
    rows = np.arange(0, len(axes[0]) - 2, 1 + len(axes[0]) // 500)
    size = np.linalg.norm([axis[rows] for axis in axes], axis=0)
    leaps = _apart(axes, rows, rows + 1) > 5 * _apart(axes, rows, rows + 2) + size / 10
    return bool(np.count_nonzero(leaps) > len(rows) / 20)


def check_overlap(groups: Groups, ticks: Array | None, axes: list[Array], notes: Notes) -> None:
    """Refuses groups that take turns, and warns of those that each start the clock again.

    Labels along one clock do neither.
    """
    starts = np.flatnonzero(np.diff(groups.codes)) + 1
    # For each run of rows, the last row that its group had before, if any.
    ends = pd.Series(np.append(starts, len(groups.codes)) - 1)
    earlier = ends.groupby(groups.codes[ends]).shift().to_numpy()[1:]
    again, earlier = starts[np.isfinite(earlier)], earlier[np.isfinite(earlier)].astype(int)
    named = bool(_OWNER.fullmatch(squash(groups.name)))

    back = restarts = np.zeros(len(starts), dtype=bool)
    carries_on = len(again) >= 2
    if ticks is not None:
        step = usual_step(ticks[np.isfinite(ticks)])
        steps = ticks[starts] - ticks[starts - 1]
        if np.count_nonzero(ticks[1:] < ticks[:-1]) > 3 * np.count_nonzero(ticks[1:] > ticks[:-1]):
            ticks, steps = -ticks, -steps  # newest first
        back, restarts = steps < 0, steps < -10 * step
        carries_on = carries_on and np.mean(ticks[again] >= ticks[earlier]) > 0.6
    many = len(again) >= (4 if named else 10)
    in_turns = carries_on and (
        (back.mean() >= 0.25 and (many or restarts.sum() >= 2))
        or (many and named and np.median(np.diff(starts)) <= _TURN_ROWS)
        # A row that is far more like its own group's last than like its neighbour
        or (
            many
            and np.mean(_apart(axes, again, again - 1) > 3 * _apart(axes, again, earlier)) > 0.7
        )
    )
    held = f"column {groups.name!r} has {listed(groups.values)}"
    if _SENSOR.fullmatch(squash(groups.name)) and (in_turns or not restarts.any()):
        raise DataError(f"its rows mix several sensors: {held}. {groups.choice()}")
    if in_turns:
        raise DataError(f"its rows mix several recordings: {held}. {groups.choice()}")
    if restarts.any() if named else restarts.mean() >= 0.5:
        notes.warn(
            f"The table seems to hold several recordings, which were read one after another: "
            f"{held}, and the clock starts again between them. {groups.choice()}"
        )


def _apart(axes: list[Array], rows: Array, others: Array) -> Array:
    return np.asarray(np.linalg.norm([axis[rows] - axis[others] for axis in axes], axis=0))
