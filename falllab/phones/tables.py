"""Finds a sheet's header, separator and decimal mark, and reads the columns that are asked for."""

import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import IO

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones.headers import unit_named
from falllab.phones.notes import Notes, counted, listed
from falllab.phones.sheets import Opener, Sheet, unpacking
from falllab.phones.text import SEPARATORS, as_text, split

MAX_LINE_CHARS = 100_000
MAX_TITLE_LINES = 200
_SAMPLE_ROWS = 20
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #DIV/0!
NO_VALUES = (
    "its rows have times but no values. Check that the app may use the accelerometer, and record "
    "again."
)
_CLOCK_TEXT = r"[\d/. T-]*\d:\d\d(:\d\d)?([.,:]\d+)?(Z|[-+][\d:]+)?"
_NUMBER = re.compile(r"[-+−–(]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+−–]?\d+)?[)-]?")


@dataclass
class Table:
    """`header` is all empty where the table has none. `sample` is the first rows, as text.

    `load` numbers its columns by position and its rows from 0. Its last argument is the columns
    that hold labels.
    """

    header: list[str]
    load: Callable[[list[int], Notes, Collection[int]], pd.DataFrame]
    sample: list[list[str]]
    decimal: str = "."
    title: list[str] = field(default_factory=list)


def open_table(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Table:
    if isinstance(sheet.content, pd.DataFrame):
        return _frame_table(sheet.content)
    opener = sheet.content
    lines = _first_lines(opener)
    if terminated := _end_in_semicolons(lines):
        lines = list(map(_without_terminators, lines))
    separator, header, start = _layout(lines, is_header)
    sample = [split(line, separator) for line in lines[start : start + _SAMPLE_ROWS]]
    sample = [row for row in sample if any(row) and not _COMMENT.match(row[0])]
    header = header or [""] * sorted(map(_width, sample))[len(sample) // 2]
    _check_width(header, sample, separator)
    numbers = "".join(filter(_NUMBER.fullmatch, chain.from_iterable(sample)))
    decimal = "," if numbers.count(",") > numbers.count(".") else "."
    spaced = any(" " in line for line in lines[start : start + _SAMPLE_ROWS])

    def load(positions: list[int], notes: Notes, labels: Collection[int]) -> pd.DataFrame:
        # One column more than the header has, to catch rows whose cells have shifted.
        spill = len(header)
        with unpacking(), as_text(opener()) as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            for _ in range(start):
                stream.readline()
            chunks = _whole_lines(stream, separator, spill + 1, notes)
            frame = pd.read_csv(
                _Feed(map(_without_terminators, chunks) if terminated else chunks),
                sep=r"\s+" if separator == " " else separator,
                decimal=decimal,
                header=0,
                names=range(spill + 1),
                usecols=[*positions, spill],
                dtype={**dict.fromkeys(labels, "category"), spill: "S1"},
                index_col=False,
                skipinitialspace=spaced,
            )
        if (shifted := np.asarray(frame[spill].values, "S1").view(np.uint8) > ord(" ")).any():
            notes.warn(f"Dropped {counted(shifted.sum(), 'row')} with more cells than the header.")
            return frame[~shifted]
        return frame

    title = [line for line in lines[:start] if split(line, separator) != header]
    return Table(header, load, sample, decimal, title)


def _end_in_semicolons(lines: list[str]) -> bool:
    """Whether a semicolon closes each row, and something else separates the cells."""
    ended = [line for line in lines if line.rstrip().endswith(";")]
    lone = sum(";" not in line.rstrip("; ") for line in ended)
    return 2 * lone > sum(bool(line.strip()) for line in lines)


def _without_terminators(text: str) -> str:
    return re.sub(r"(?m);[; ]*$", "", text)


def _first_lines(opener: Opener) -> list[str]:
    wanted, text = MAX_TITLE_LINES + _SAMPLE_ROWS, ""
    with unpacking(), as_text(opener()) as stream:
        while text.count("\n") < wanted and (more := stream.read(16384)):
            text += more
            _check_line(text[text.rfind("\n") + 1 :])
    return text.replace("\0", "").split("\n", wanted)[:wanted]


def _check_line(line: str) -> None:
    if len(line) >= MAX_LINE_CHARS:
        raise DataError(
            f"a line is past the limit of {MAX_LINE_CHARS:,} characters. Give one sample a row."
        )


def _frame_table(frame: pd.DataFrame) -> Table:
    if frame.index.dtype.kind in "mM":
        frame = frame.rename_axis(frame.index.name or "datetime")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    header = ["" if unnamed else str(name) for name in frame.columns]
    if frame.empty:
        raise DataError("it has no rows of measurements. Record again.")
    sample = [list(map(str, row)) for row in frame.iloc[:_SAMPLE_ROWS].to_numpy(dtype=object)]

    def load(positions: list[int], *_: object) -> pd.DataFrame:
        return frame.iloc[:, positions].set_axis(positions, axis=1).reset_index(drop=True)

    return Table(header, load, sample)


def _numbers_in(cells: list[str]) -> int:
    if cells and _COMMENT.match(cells[0]):
        return 0
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _layout(lines: list[str], is_header: Callable[[list[str]], bool]) -> tuple[str, list[str], int]:
    """The separator, the header if there is one, and the index of the first line of data."""
    text = "".join(lines)
    separators = [separator for separator in SEPARATORS if separator in text]
    bare_header = False
    for separator in separators:
        header: list[str] = []
        for index, line in enumerate(lines):
            cells = split(line, separator)
            if header and _numbers_in(cells) >= (1 if len(cells) >= _width(header) else 3):
                return separator, header, index
            if len(cells) >= 3 and is_header(cells):  # the last one, since a title may look alike
                header, bare_header = cells, True
            elif header and any(map(unit_named, cells)) and len(cells) <= len(header) + 1:
                header = _with_units(header, cells)
    if not text.strip():
        raise DataError("it is empty. Export the recording again.")
    last = [line.strip(' \t,;|"') for line in lines if line.strip()][-3:]
    if bare_header and all(_NUMBER.fullmatch(t) or re.fullmatch(_CLOCK_TEXT, t) for t in last[1:]):
        raise DataError(NO_VALUES if last[1:] else "it has a header but no rows. Record again.")
    if bare_header:
        raise DataError(
            "it has a header but no rows of numbers with the same separator. Export it again."
        )
    for separator in separators:
        rows = [split(line, separator) for line in lines]
        data = [index for index, row in enumerate(rows) if _numbers_in(row) >= 3]
        if data and 2 * len(data) > sum(map(any, rows[data[0] :])):
            before: list[list[str]] = [[], [], *filter(any, rows[: data[0]])]
            higher, above = before[-2:]
            if _width(higher) >= _width(above) >= 3 and all(map(unit_named, filter(None, above))):
                above = _with_units(higher, above)
            named = _width(above) >= _width(rows[data[0]]) and not _numbers_in(above)
            return separator, above if named else [], data[0]
    start = [line for line in lines if line.strip()][:1]
    raise DataError(
        f"found no table with x, y and z columns (it starts {listed(start)}). "
        "Export the accelerometer as CSV, with one sample a row."
    )


def _with_units(header: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(header, units, fillvalue="")
    return [f"{n} ({unit[1:-1] if unit[0] in '([' else unit})" if unit else n for n, unit in pairs]


def _check_width(header: list[str], sample: list[list[str]], separator: str) -> None:
    if not (names := _width(header)):
        return
    wide = [row for row in sample if any(row[names:])]
    if 2 * len(wide) <= len(sample):
        return
    if separator == "," and not any("." in cell for cell in wide[0][1:]):
        cause = "commas seem to be both the separator and the decimal mark"
        cure = "Export it with semicolons, tabs or a decimal point."
    elif _width(wide[0]) > len(header):
        cause, cure = "the names cannot be matched to the columns", "Give every column a name."
    else:
        return
    raise DataError(f"rows have {_width(wide[0])} cells under {names} names: {cause}. {cure}")


class _Feed(io.TextIOBase):
    """Chunks of text, as a file for pandas."""

    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks = chunks

    def read(self, size: int | None = -1) -> str:
        return next(self._chunks, "")


def _whole_lines(stream: IO[str], separator: str, columns: int, notes: Notes) -> Iterator[str]:
    """The rows in chunks, under a header of numbers, and without a cut-off last line."""
    yield separator.join(map(str, range(columns))) + "\n"
    recent = rest = ""
    while chunk := stream.read(2**18):
        chunk = rest + chunk.replace("−", "-")
        chunk = chunk.replace("\0", "") if "\0" in chunk else chunk  # looking is far quicker
        end = chunk.rfind("\n") + 1
        whole, rest = chunk[:end], chunk[end:]
        _check_line(rest)
        if whole:
            recent = recent[-20_000:] + whole[-20_000:]
            yield whole
    if rest.strip().startswith("```"):  # pasted from a chat or a web page
        return
    if rest.strip() and _is_cut_off(rest, recent.split("\n")[1:-1], separator):
        notes.warn("Dropped 1 cut-off line at the end.")
    elif rest:
        yield rest


def _is_cut_off(last: str, earlier: list[str], separator: str) -> bool:
    """Whether a line with no line end stops sooner than all those before it."""

    def reach(cells: list[str]) -> tuple[int, bool, int]:
        return len(cells), "e" in cells[-1].lower(), len(re.sub(r"^[-+]?\d*", "", cells[-1]))

    if last.count('"') % 2:
        return True
    cells = split(last, separator) or [""]
    rows = (row for line in reversed(earlier) if _numbers_in(row := split(line, separator)))
    latest = list(islice(rows, 10))
    if len(latest) < 10 or not _NUMBER.fullmatch(latest[0][-1]):  # no usual shape to compare with
        return len(cells) < min(map(len, latest), default=0)
    return all(reach(cells) < reach(row) for row in chain(latest, rows))
