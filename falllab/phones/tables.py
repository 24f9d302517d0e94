"""Finds a sheet's header, separator and decimal mark, and reads the columns that are asked for."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import IO

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.phones.files import Opener, Sheet, unpacking
from falllab.phones.headers import unit_named
from falllab.phones.notes import Notes, counted, listed
from falllab.phones.text import SEPARATORS, as_text, split

MAX_LINE_CHARS = 100_000
MAX_TITLE_LINES = 200
_SAMPLE_ROWS = 20
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #DIV/0!
_NUMBER = re.compile(r"[-+−–(]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+−–]?\d+)?[)-]?")


@dataclass
class Table:
    """`header` is all empty where the table has none. `load` takes and labels by position."""

    header: list[str]
    load: Callable[[list[int], Notes], pd.DataFrame]
    decimal: str = "."


def open_table(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Table:
    if isinstance(sheet.content, pd.DataFrame):
        return _frame_table(sheet.content)
    opener = sheet.content
    lines = first_lines(opener)
    separator, header, start = _layout(lines, is_header)
    sample = [split(line, separator) for line in lines[start : start + _SAMPLE_ROWS]]
    sample = [row for row in sample if any(row) and not _COMMENT.match(row[0])]
    header = header or [""] * sorted(map(_width, sample))[len(sample) // 2]
    _check_width(header, sample, separator)
    numbers = "".join(filter(_NUMBER.fullmatch, chain.from_iterable(sample)))
    decimal = "," if numbers.count(",") > numbers.count(".") else "."
    spaced = any(" " in line for line in lines[start : start + _SAMPLE_ROWS])

    def load(positions: list[int], notes: Notes) -> pd.DataFrame:
        # One column more than the header has, to catch rows whose cells have shifted.
        spill = len(header)
        with unpacking(), as_text(opener()) as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            for _ in range(start):
                stream.readline()
            body = _Body(stream, separator, spill + 1, notes)
            frame = pd.read_csv(
                body,
                sep=r"\s+" if separator == " " else separator,
                decimal=decimal,
                header=0,
                names=range(spill + 1),
                usecols=[*positions, spill],
                dtype={spill: "S1"},
                index_col=False,
                skipinitialspace=spaced,
            )
        if (shifted := np.asarray(frame[spill].values, "S1").view(np.uint8) > ord(" ")).any():
            notes.warn(f"Dropped {counted(shifted.sum(), 'row')} with more cells than the header.")
            return frame[~shifted]
        return frame

    return Table(header, load, decimal)


def first_lines(opener: Opener) -> list[str]:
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
    return Table(header, lambda positions, _: frame.iloc[:, positions].set_axis(positions, axis=1))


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
                pairs = zip_longest(header, cells, fillvalue="")
                header = [f"{n} ({unit.strip('()[]')})" if unit else n for n, unit in pairs]
    if not text.strip():
        raise DataError("it is empty. Export the recording again.")
    if bare_header:
        raise DataError(
            "it has a header but no rows of numbers with the same separator. Export it again."
        )
    for separator in separators:
        rows = [split(line, separator) for line in lines]
        data = [index for index, row in enumerate(rows) if _numbers_in(row) >= 3]
        if data and 2 * len(data) > sum(map(any, rows[data[0] :])):
            above = next((row for row in reversed(rows[: data[0]]) if any(row)), [])
            named = _width(above) >= _width(rows[data[0]]) and not _numbers_in(above)
            return separator, above if named else [], data[0]
    start = [line for line in lines if line.strip()][:1]
    raise DataError(
        f"found no table with x, y and z columns (it starts {listed(start)}). "
        "Export the accelerometer as CSV, with one sample a row."
    )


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


class _Body(io.TextIOBase):
    """Feeds pandas whole lines under a header of numbers, and holds back a cut-off last line."""

    def __init__(self, stream: IO[str], separator: str, columns: int, notes: Notes) -> None:
        self._chunks = self._whole_lines(stream, separator, columns, notes)

    def read(self, size: int | None = -1) -> str:
        return next(self._chunks, "")

    @staticmethod
    def _whole_lines(stream: IO[str], separator: str, columns: int, notes: Notes) -> Iterator[str]:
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
