"""Finds each sensor's columns among an export's sheets, and reads them when asked."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones import cells, headers
from falllab.phones.clock import seconds_per_tick
from falllab.phones.files import Sheet
from falllab.phones.headers import Triple
from falllab.phones.notes import Notes, listed
from falllab.phones.options import Options, chosen_positions
from falllab.phones.tables import Table, open_table
from falllab.phones.text import squash
from falllab.recording import Array

_BY_UNIT = {"rad/s": "angular_velocity", "deg/s": "angular_velocity", "other": "other"}
_KIND_COLUMNS = ("sensor", "sensortype", "sensorname", "sensorid")


@dataclass
class _Columns:
    """The columns of one table that some stream needs, parsed once, when the first one asks."""

    table: Table
    options: Options
    positions: set[int] = field(default_factory=set)
    _frame: pd.DataFrame | None = None
    _clocks: dict[int, Array] = field(default_factory=dict)

    def name(self, position: int) -> str:
        return self.table.header[position] or f"column {position + 1}"

    def frame(self, notes: Notes) -> pd.DataFrame:
        if self._frame is None:
            kinds = [i for i, n in enumerate(self.table.header) if squash(n) in _KIND_COLUMNS]
            frame = self.table.load(sorted(self.positions.union(kinds)), notes)
            for position in kinds:
                if len(sensors := frame[position].dropna().astype(str).unique()) > 1:
                    raise DataError(
                        f"its rows mix several sensors ({listed(list(sensors))}). "
                        "Keep only the accelerometer's rows."
                    )
            self._frame = frame
        return self._frame

    def numbers(self, position: int, notes: Notes) -> Array:
        column = self.frame(notes)[position]
        return cells.numbers(column, self.name(position), self.table.decimal, notes)

    def seconds(self, position: int, notes: Notes) -> Array:
        if position not in self._clocks:
            column, name = self.frame(notes)[position], self.name(position)
            stated: str | None = "s"
            if cells.holds_clock_text(column):
                time, given = cells.clock_seconds(column, name, notes), None
            else:
                time = self.numbers(position, notes)
                stated, given = _stated_time_unit(name), self.options.time_unit
            self._clocks[position] = time * seconds_per_tick(time, name, stated, given, notes)
        return self._clocks[position]


def _stated_time_unit(header: str) -> str | None:
    name, unit = headers.name_and_unit(header)
    unit = unit or headers.unit_named(name.replace("elapsed", ""))
    if unit and unit not in headers.SECONDS_PER:
        raise DataError(f"column {header!r} is not in seconds or a part of one. Convert it.")
    return unit


@dataclass
class Stream:
    """Three columns and their clock."""

    sheet: Sheet
    columns: _Columns
    triple: Triple
    quantity: str
    clock: int | None
    signs: tuple[int, ...] = (1, 1, 1)

    @property
    def sheet_name(self) -> str:
        return sheet_name(self.sheet)

    @property
    def clock_name(self) -> str:
        return "" if self.clock is None else squash(self.columns.name(self.clock))

    @property
    def label(self) -> str:
        return ", ".join(self.columns.name(position) for position in self.triple.positions)

    @property
    def unit(self) -> str | None:
        if len(self.triple.units) > 1:
            raise DataError(f"the columns {self.label} differ in unit. Give unit (--unit).")
        return next(iter(self.triple.units), None)

    def read(self, notes: Notes) -> tuple[Array, Array]:
        """Seconds and values as the file has them, with NaN for what is missing."""
        axes = [self.columns.numbers(position, notes) for position in self.triple.positions]
        for position, axis in zip(self.triple.positions, axes, strict=True):
            if np.isnan(axis[:1]).all() and np.isnan(axis).all():
                raise DataError(
                    f"column {self.columns.name(position)!r} has no numbers. Export it again."
                )
        values = np.array(axes).T  # each axis stays in one piece, which is quicker to work on
        if -1 in self.signs:
            values *= self.signs
        if len(values) < 2:
            raise DataError("it has only one sample, which is too short. Record again.")
        if rate_hz := self.columns.options.rate_hz:
            return np.arange(len(values)) / rate_hz, values
        if self.clock is None:
            raise DataError(
                "found no time column. Name it in columns (--columns time,x,y,z), or give the "
                "sampling rate as rate_hz (--rate-hz)."
            )
        return self.columns.seconds(self.clock, notes), values


def sheet_name(sheet: Sheet) -> str:
    """Without its suffix, or the " (1)" of a second download."""
    return squash(re.sub(r"(\s*\(\d+\))?(\.\w{3,4})?$", "", sheet.path.name))


def streams_in(sheet: Sheet, options: Options, notes: Notes) -> list[Stream]:
    def is_header(row: list[str]) -> bool:
        wanted = {squash(name) for name in options.columns if not squash(name).isdecimal()}
        return bool(headers.triples(row) or (wanted and wanted <= set(map(squash, row))))

    table = open_table(sheet, is_header)
    columns = _Columns(table, options)
    triples = headers.triples(table.header)
    streams = [
        Stream(sheet, columns, t, _quantity(t, sheet, triples), headers.clock_for(t, table.header))
        for t in triples
    ]
    if options.columns:
        streams = _with_chosen(sheet, columns, streams)
    elif not any(table.header):
        streams = [_bare(sheet, columns, notes)]
    elif not streams:
        raise DataError(
            f"found no x, y and z among its columns ({listed(table.header)}). "
            "Name them in columns (--columns time,x,y,z)."
        )
    for stream in streams:
        if stream.quantity == "unnamed" and stream.triple.stem:
            notes.tell(f"Assumed that {stream.label} are the acceleration.")
        elif stream.quantity == "other" and stream.triple.stem == "g":
            notes.tell(f"Left out {stream.label}: with no unit, they could be gravity or rotation.")
    streams = [stream for stream in streams if stream.quantity != "other"]
    for stream in streams:
        columns.positions.update(stream.triple.positions)
        columns.positions.update([] if stream.clock is None else [stream.clock])
    return streams


def _quantity(triple: Triple, sheet: Sheet, siblings: list[Triple]) -> str:
    """From the columns' names, the sheet's name and the unit. "unnamed" may be acceleration."""
    name = sheet_name(sheet)
    # Only a sensor's own name counts: "magnet test.csv" is the user's title for a recording.
    is_sensor = re.match(
        r"(linear|total|grav|gyro|acc|magnetometer|(watch|wrist)(acc|g|mag))", name
    )
    by_sheet = headers.quantity_named(name) if is_sensor and len(siblings) == 1 else None
    by_unit = next((_BY_UNIT[unit] for unit in sorted(triple.units) if unit in _BY_UNIT), None)
    if triple.quantity == "acceleration" and by_sheet in ("gravity", "linear"):
        return by_sheet
    if triple.quantity or by_unit:
        return str(triple.quantity or by_unit)
    if triple.stem == "":
        return by_sheet or "unnamed"
    return "unnamed" if triple.units & headers.M_S2_PER.keys() or len(siblings) == 1 else "other"


def _with_chosen(sheet: Sheet, columns: _Columns, found: list[Stream]) -> list[Stream]:
    """The user's columns as the acceleration, and whichever other sensors the table has."""
    header, names = columns.table.header, columns.options.columns
    *time, x, y, z = chosen_positions(names, header)
    same = next((s for s in found if set(s.triple.positions) == {x, y, z}), None)
    triple = Triple(
        same.triple.stem if same else "", None, (x, y, z), headers.units(header, (x, y, z))
    )
    clock = time[0] if time else headers.clock_for(triple, header)
    signs = tuple(-1 if name.startswith("-") else 1 for name in names[-3:])
    # The sheet's name still tells an export's accelerometer from its gyroscope.
    quantity = same.quantity if same and len(found) == 1 else "chosen"
    chosen = Stream(sheet, columns, triple, quantity, clock, signs)
    others = [
        s for s in found if s is not same and s.quantity in ("angular_velocity", "orientation")
    ]
    own_clock = same.clock if same else None
    return [
        chosen,
        *(replace(s, clock=clock) if s.clock in (None, own_clock) else s for s in others),
    ]


def _bare(sheet: Sheet, columns: _Columns, notes: Notes) -> Stream:
    """A table with no header: x, y and z, with or without one column that rises like a clock."""
    width = len(columns.table.header)
    rising = []
    if width in (3, 4):
        columns.positions.update(range(width))
        for position in range(width):
            is_clock = cells.holds_clock_text(columns.frame(notes)[position])
            steps = np.diff(np.arange(2) if is_clock else columns.numbers(position, notes))
            if np.sum(steps > 0) > max(9.0 * np.sum(steps < 0), len(steps) / 4):
                rising.append(position)
    if (width, rising) not in ((3, []), (4, [0]), (4, [3])):
        raise DataError(
            f"it has {width} columns and no header, and which are time, x, y and z is not clear. "
            "Give their numbers in columns (--columns 1,2,3,4). If it has decimal commas, export "
            "it with semicolons or tabs between the columns."
        )
    order = ["time" if p in rising else "xyz"[p - (rising == [0])] for p in range(width)]
    notes.warn(f"There is no header. Assumed that the columns are {', '.join(order)}.")
    triple = Triple("", None, tuple(order.index(axis) for axis in "xyz"), frozenset())
    return Stream(sheet, columns, triple, _quantity(triple, sheet, [triple]), (*rising, None)[0])
