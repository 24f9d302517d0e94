"""Finds each sensor's columns among an export's sheets, and reads them when asked."""

import re
from dataclasses import dataclass, replace

import numpy as np

from falllab.errors import DataError
from falllab.phones import cells, headers
from falllab.phones.clock import rate_in_title
from falllab.phones.columns import TableColumns
from falllab.phones.headers import Triple
from falllab.phones.notes import Notes, listed
from falllab.phones.options import Options, chosen_positions
from falllab.phones.sheets import Sheet
from falllab.phones.tables import NO_VALUES, open_table
from falllab.phones.text import squash
from falllab.recording import Array

_ACCELERATIONS = ("acceleration", "unnamed", "chosen", "linear")
_BY_UNIT = {"rad/s": "angular_velocity", "deg/s": "angular_velocity", "other": "other"}
_WORN_SHEET = re.compile(
    rf"({headers.WORN.pattern})((motion|acc|total|lin|gr|gy|mag|ori|rot).*)?|bluetooth.*"
)


@dataclass
class Stream:
    """Three columns and their clock."""

    sheet: Sheet
    columns: TableColumns
    triple: Triple
    quantity: str
    clock: int | None
    signs: tuple[int, ...] = (1, 1, 1)

    @property
    def stem(self) -> str:
        return self.triple.stem

    @property
    def header(self) -> list[str]:
        return self.columns.table.header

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

    @property
    def is_raw(self) -> bool:
        return "uncalibrated" in self.sheet.name or headers.is_raw(self.stem)

    @property
    def worn_on(self) -> str | None:
        """The watch or headphones that its sheet or its columns are named for."""
        by_sheet = self.sheet.name if _WORN_SHEET.fullmatch(self.sheet.name) else ""
        by_stem = "" if self.columns.options.columns else self.stem
        found = headers.WORN.search(f"{by_sheet} {by_stem}")
        return found[0] if found else None

    def values(self, notes: Notes) -> Array:
        """As the file has them, with NaN for what is missing."""
        self.columns.separate(self.clock, self.triple.positions, notes)
        axes = [self.columns.numbers(position, notes) for position in self.triple.positions]
        empty = [bool(np.isnan(axis[:1]).all() and np.isnan(axis).all()) for axis in axes]
        if all(empty) and self.clock is not None and self.quantity in _ACCELERATIONS:
            raise DataError(NO_VALUES)
        if any(empty):
            name = self.columns.name(self.triple.positions[empty.index(True)])
            raise DataError(f"column {name!r} has no numbers. Export it again.")
        values = np.array(axes).T  # each axis stays in one piece, which is quicker to work on
        if -1 in self.signs:
            values *= self.signs
        if len(values) < 2:
            raise DataError("it has only one sample, which is too short. Record again.")
        return values

    def seconds(self, values: Array, notes: Notes) -> Array:
        rate_hz = self.columns.options.rate_hz
        if not rate_hz and self.clock is not None:
            seconds = self.columns.seconds(self.clock, values, notes)
            name = self.header[self.clock]
            if name and not (self.columns.options.columns or headers.is_clock(name)):
                notes.tell(f"Took {name!r} for the time.")
            return seconds
        rate_hz = rate_hz or rate_in_title(self.columns.table.title, notes)
        return np.arange(len(values)) / rate_hz

    def read(self, notes: Notes) -> tuple[Array, Array]:
        values = self.values(notes)
        return self.seconds(values, notes), values


def streams_in(sheet: Sheet, options: Options, notes: Notes) -> list[Stream]:
    def is_header(row: list[str]) -> bool:
        wanted = {squash(name) for name in options.columns if not squash(name).isdecimal()}
        return bool(headers.triples(row) or (wanted and wanted <= set(map(squash, row))))

    table = open_table(sheet, is_header)
    columns = TableColumns(table, options)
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
        if stream.quantity == "unnamed" and _is_quaternion(stream):
            stream.quantity = "other"
        elif stream.quantity == "orientation" and any(
            headers.name_and_unit(name) == ("direct", "deg") for name in table.header
        ):
            stream.quantity = "other"  # phyphox's pitch turns about y, and its roll about x
            notes.tell(
                f"Passed over {stream.label}, which follow no convention that falllab reads."
            )
        elif stream.quantity == "other" and stream.stem == "g":
            notes.tell(f"Left out {stream.label}: with no unit, they could be gravity or rotation.")
    streams = [stream for stream in streams if stream.quantity != "other"]
    for stream in streams:
        columns.positions.update(stream.triple.positions)
        columns.positions.update([] if stream.clock is None else [stream.clock])
    return streams


def _is_quaternion(stream: Stream) -> bool:
    names = [squash(name) for name in stream.header]
    stem, positions = stream.stem, stream.triple.positions
    fourth = [i for i, name in enumerate(names) if name in (f"{stem}w", f"w{stem}")]
    return bool(fourth) and abs(stream.columns.typical_size([*positions, fourth[0]]) - 1) < 0.002


def _quantity(triple: Triple, sheet: Sheet, siblings: list[Triple]) -> str:
    """From the columns' names, the sheet's name and the unit. "unnamed" may be acceleration."""
    # Only a sensor's own name counts: "magnet test.csv" is the user's title for a recording.
    is_sensor = re.match(
        r"(linear|total|grav|gyro|acc|magnetometer|(watch|wrist)(acc|g|mag))", sheet.name
    )
    by_sheet = headers.quantity_named(sheet.name) if is_sensor and len(siblings) == 1 else None
    by_unit = next((_BY_UNIT[unit] for unit in sorted(triple.units) if unit in _BY_UNIT), None)
    if triple.quantity == "acceleration" and by_sheet in ("gravity", "linear"):
        return by_sheet
    if triple.quantity == "unnamed":
        return by_unit or "unnamed"
    if triple.quantity or by_unit:
        return str(triple.quantity or by_unit)
    if triple.stem == "":
        return by_sheet or "unnamed"
    return "unnamed" if triple.units & headers.M_S2_PER.keys() or len(siblings) == 1 else "other"


def _with_chosen(sheet: Sheet, columns: TableColumns, found: list[Stream]) -> list[Stream]:
    """The user's columns as the acceleration, and whichever other sensors the table has."""
    header, names = columns.table.header, columns.options.columns
    *time, x, y, z = chosen_positions(names, header)
    same = next((s for s in found if set(s.triple.positions) == {x, y, z}), None)
    triple = Triple(same.stem if same else "", None, (x, y, z), headers.units(header, (x, y, z)))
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


def _bare(sheet: Sheet, columns: TableColumns, notes: Notes) -> Stream:
    """A table with no header: x, y and z, with or without one column that rises like a clock.

    Text, and whole numbers before the clock that seldom differ, are labels.
    """
    width = len(columns.table.header)
    rising, text, whole = [], [], []
    if width <= 8:
        columns.positions.update(range(width))
        for position, column in ((p, columns.frame(notes)[p]) for p in range(width)):
            is_clock = cells.holds_clock_text(column)
            if width > 4 and not is_clock and cells.holds_words(column):
                text.append(position)
                continue
            numbers = np.arange(2) if is_clock else columns.numbers(position, notes)
            steps = np.diff(numbers)
            if np.sum(steps > 0) > max(9.0 * np.sum(steps < 0), len(steps) / 4):
                rising.append(position)
            elif width > 4 and not (numbers % 1 > 0).any() and column.nunique() < len(column) / 10:
                whole.append(position)
    labels = text + [position for position in whole if rising and position < rising[0]]
    axes = [position for position in range(width) if position not in labels + rising]
    if len(axes) != 3 or len(rising) > 1 or axes[2] - axes[0] != 2 or (labels and not rising):
        raise DataError(
            f"it has {width} columns and no header, and which are time, x, y and z is not clear. "
            "Give their numbers in columns (--columns 1,2,3,4). If it has decimal commas, export "
            "it with semicolons or tabs between the columns."
        )
    roles = dict(zip(axes + rising, ["x", "y", "z", "time"], strict=False))
    order = [roles.get(position, "a label") for position in range(width)]
    notes.warn(f"There is no header. Assumed that the columns are {', '.join(order)}.")
    triple = Triple("", None, tuple(axes), frozenset())
    return Stream(sheet, columns, triple, _quantity(triple, sheet, [triple]), (*rising, None)[0])
