"""A sheet is one table of an export, not yet parsed. A workbook or a JSON file holds several."""

import csv
import io
import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePosixPath
from typing import IO, Any

import pandas as pd

from falllab.errors import DataError
from falllab.phones.notes import Notes
from falllab.phones.text import as_text, squash

PRIVATE = re.compile(r"(watch|fused)?\W*(location|gps|microphone|audio|latitude|longitude)", re.I)

Opener = Callable[[], IO[bytes]]


@dataclass(eq=False)
class Sheet:
    """path: its place inside the export."""

    path: PurePosixPath
    content: Opener | pd.DataFrame

    @cached_property
    def name(self) -> str:
        """Squashed, and without its suffix or the " (1)" of a second download."""
        return squash(re.sub(r"(\s*\(\d+\))?(\.\w{3,4})?$", "", self.path.name))


@contextmanager
def unpacking() -> Iterator[None]:
    """Zip and Excel libraries answer a damaged file with almost any exception."""
    try:
        yield
    except (DataError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise DataError(
            f"it is damaged, cut off or locked with a password ({str(error)[:80]}). "
            "Export or copy it again."
        ) from None


def _worksheet(path: PurePosixPath, rows: Iterable[Iterable[Any]]) -> Sheet:
    """As text, so that a worksheet gets the same care as a CSV file."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(
        ["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows
    )
    return Sheet(path, partial(io.BytesIO, text.getvalue().encode(errors="replace")))


def xlsx_sheets(path: PurePosixPath, opener: Opener) -> Iterator[Sheet]:
    import openpyxl

    with opener() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            if not PRIVATE.match(sheet.title):
                sheet.reset_dimensions()  # some apps declare a size of one cell
                yield _worksheet(path / sheet.title, sheet.iter_rows(values_only=True))


def xls_sheets(path: PurePosixPath, opener: Opener) -> Iterator[Sheet]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    with opener() as stream:
        book = xlrd.open_workbook(
            file_contents=stream.read(), on_demand=True, logfile=io.StringIO()
        )
    for name in book.sheet_names():
        if not PRIVATE.match(name):
            rows = book.sheet_by_name(name).get_rows()
            yield _worksheet(path / name, (map(value, row) for row in rows))


def json_sheets(path: PurePosixPath, opener: Opener, notes: Notes) -> list[Sheet]:
    """A list of flat records, as one sheet for each value of their `sensor` key."""
    records: dict[str, list[dict[str, Any]]] = {}
    frames: dict[str, list[pd.DataFrame]] = {}

    def keep(record: dict[str, Any]) -> None:
        sensor = str(record.pop("sensor", "")).strip().capitalize()
        if not PRIVATE.match(sensor):
            records.setdefault(sensor, []).append(record)
            if len(records[sensor]) == 50_000:  # frames take far less memory than dictionaries
                frames.setdefault(sensor, []).append(pd.DataFrame(records.pop(sensor)))

    with as_text(opener()) as stream:
        text = stream.read()
    try:
        json.loads(text, object_hook=keep)
    except RecursionError:
        raise DataError("its JSON is nested too deeply to be an export. Export it again.") from None
    except json.JSONDecodeError as error:
        if "}" in text[error.pos :]:
            raise DataError(
                f"its JSON is broken at line {error.lineno}, column {error.colno} ({error.msg}). "
                "Export it again."
            ) from None
        notes.warn("The JSON is cut off. Kept its whole records.")
    for sensor, rest in records.items():
        frames.setdefault(sensor, []).append(pd.DataFrame(rest))
    return [Sheet(path / sensor.lstrip("/"), pd.concat(parts)) for sensor, parts in frames.items()]
