"""Parses the columns of a table that are needed, and keeps the rows of one recording."""

from collections.abc import Collection
from contextlib import suppress
from math import hypot

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones import cells, groups, headers
from falllab.phones.clock import seconds_per_tick
from falllab.phones.notes import Notes
from falllab.phones.options import Options, position_of
from falllab.phones.tables import Table
from falllab.recording import Array


class TableColumns:
    """The columns of one table that some stream needs, parsed once, when the first one asks."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.positions: set[int] = set()
        self.clocks: dict[int, Array] = {}  # in seconds
        self._frame: pd.DataFrame | None = None
        self._written: dict[int, tuple[Array, Notes]] = {}  # clock text is slow to parse
        self._separated = False
        self._fault: DataError | None = None

    def name(self, position: int) -> str:
        return self.table.header[position] or f"column {position + 1}"

    def frame(self, notes: Notes) -> pd.DataFrame:
        if self._frame is None:
            labels = set(self._label_columns()[0]) - self.positions
            self._frame = self.table.load(sorted(self.positions | labels), notes, labels)
        return self._frame

    def extra(self, positions: list[int], labels: Collection[int] = ()) -> pd.DataFrame:
        """More columns, for the rows that were kept."""
        return self.table.load(positions, Notes(), labels).reindex(self.frame(Notes()).index)

    def _label_columns(self, used: Collection[int] = ()) -> tuple[list[int], list[int]]:
        likely, possible = groups.label_columns(self.table, set(used or self.positions))
        for name, _ in self.options.pick:
            likely += [position_of(name, self.table.header, "pick")] if name else possible
        return sorted(set(likely)), [position for position in possible if position not in likely]

    def separate(self, clock: int | None, axes: tuple[int, ...], notes: Notes) -> None:
        """Keeps one recording's rows, where the table has several. The first stream decides."""
        if not self._separated:
            self._separated = True
            try:
                self._separate(clock, axes, notes)
            except DataError as error:
                self._fault = error
        if self._fault:
            raise self._fault

    def _separate(self, clock: int | None, axes: tuple[int, ...], notes: Notes) -> None:
        header = self.table.header
        likely, possible = self._label_columns(
            () if any(header) else [*axes, -1 if clock is None else clock]
        )

        def grouped(position: int) -> groups.Groups:
            return groups.Groups.of(self.name(position), self.frame(notes)[position])

        def keep(rows: Array) -> None:
            self._frame, self._written = self.frame(notes)[rows], {}

        def keep_accelerometer(positions: list[int]) -> None:
            for position in positions:
                if (rows := groups.accelerometer_rows(grouped(position), notes)) is not None:
                    keep(rows)

        def samples() -> tuple[Array | None, list[Array]]:
            ticks = None
            with suppress(DataError):  # told when the clock itself is read
                ticks = None if clock is None else self._ticks(clock, Notes())
            return ticks, [self.numbers(position, Notes()) for position in axes]

        if pick := self.options.pick:
            named = [(n and self.name(position_of(n, header, "pick")), value) for n, value in pick]
            keep(groups.picked_rows(named, [grouped(p) for p in likely], notes))
        keep_accelerometer(likely)
        if possible and groups.looks_mixed(*samples()):  # only then are these worth loading
            self.frame(notes)[possible] = self.extra(possible, labels=possible)[possible]
            keep_accelerometer(possible)
            likely += possible
        for column in map(grouped, likely):
            if len(column.values) > 1:
                groups.check_overlap(column, *samples(), notes)

    def _ticks(self, position: int, notes: Notes) -> Array:
        column = self.frame(notes)[position]
        if not cells.holds_clock_text(column):
            return self.numbers(position, notes)
        if position not in self._written:
            heard = Notes()
            self._written[position] = cells.clock_seconds(column, self.name(position), heard), heard
        seconds, heard = self._written[position]
        for warning in heard.warnings:
            notes.warn(warning)
        return seconds

    def typical_size(self, positions: Collection[int]) -> float:
        """The magnitude of some columns in the first rows; NaN if they hold no numbers."""
        sizes = []
        for row in self.table.sample:
            with suppress(ValueError, IndexError):
                sizes.append(hypot(*(float(row[p].replace(",", ".")) for p in positions)))
        return float(np.median(sizes or np.nan))

    def numbers(self, position: int, notes: Notes) -> Array:
        column = self.frame(notes)[position]
        return cells.numbers(column, self.name(position), self.table.decimal, notes)

    def seconds(self, position: int, values: Array, notes: Notes) -> Array:
        """values: what the clock times, which may settle its unit."""
        if position not in self.clocks:
            column, name = self.frame(notes)[position], self.name(position)
            stated: str | None = "s"
            time, given = self._ticks(position, notes), None
            if not cells.holds_clock_text(column):
                stated, given = _stated_time_unit(name), self.options.time_unit
            tick_s = seconds_per_tick(time, values, name, stated, given, notes)
            self.clocks[position] = time * tick_s
        return self.clocks[position]


def _stated_time_unit(header: str) -> str | None:
    name, unit = headers.name_and_unit(header)
    unit = unit or headers.unit_named(name.replace("elapsed", ""))
    if unit and unit not in headers.SECONDS_PER:
        raise DataError(f"column {header!r} is not in seconds or a part of one. Convert it.")
    return unit
