"""From a path or a DataFrame to a Recording and what there is to say about it."""

import re
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias

import pandas as pd

from falllab.errors import DataError
from falllab.phones.apps import PLAIN, recognise
from falllab.phones.assemble import assemble
from falllab.phones.choice import acceleration_streams, of_the_phone
from falllab.phones.files import Export
from falllab.phones.metadata import is_metadata
from falllab.phones.notes import Notes, printable
from falllab.phones.options import Options
from falllab.phones.quality import check_quality
from falllab.phones.sheets import Sheet
from falllab.phones.streams import Stream, streams_in
from falllab.phones.wall_clock import WallClock, wall_clock
from falllab.recording import Recording

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


class Reading(NamedTuple):
    """doubts: the notes that are warnings. first_s: the first sample's time in the file."""

    recording: Recording
    doubts: list[str]
    first_s: float
    clock: WallClock | None


def shown_name(source: Source) -> str:
    return "DataFrame" if isinstance(source, pd.DataFrame) else printable(str(source))


def read_export(source: Source, options: Options, with_clock: bool = False) -> Reading:
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise DataError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    notes = Notes()
    try:
        with Export(notes) as export:
            if isinstance(source, pd.DataFrame):
                name, sheets = "DataFrame", [Sheet(PurePosixPath("DataFrame"), source)]
            else:
                path = _path(source)
                name, sheets = path.absolute().name, export.sheets(path)
            reading = _reading(sheets, options, notes, with_clock)
    except DataError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.strerror or error}. Check the path and its permissions."
    except MemoryError:
        cause = "it does not fit in this computer's memory. Split the recording."
    else:
        reading.recording.name, reading.recording.notes = printable(name), tuple(notes.remarks)
        return reading
    raise DataError(f"{shown_name(source)}: {printable(cause)}")


def _path(source: str | PathLike[str]) -> Path:
    if (text := str(source)) == "" or "\0" in text:
        raise DataError("that is not a path. Give a file or a folder.")
    return Path(source).expanduser() if text[:2] in ("~/", "~\\") else Path(source)


def _reading(sheets: list[Sheet], options: Options, notes: Notes, with_clock: bool) -> Reading:
    tables = [sheet for sheet in sheets if not is_metadata(sheet)] or sheets
    if not tables:
        raise DataError("it holds no CSV, JSON or Excel file. Give the app's export.")
    streams: list[Stream] = []
    failures: list[tuple[Sheet, DataError]] = []
    for sheet in tables:
        try:
            streams += streams_in(sheet, options, notes)
        except DataError as error:
            failures.append((sheet, error))
    # Other sheets may hold anything, but one named for a motion sensor should have been readable.
    failures.sort(key=lambda failure: "acc" not in failure[0].name)
    try:
        streams = of_the_phone(streams, notes)
        app = recognise(streams, sheets, notes)
        source = acceleration_streams(streams)
    except DataError:
        if not failures or (streams and "acc" not in failures[0][0].name):
            raise
        sheet, cause = failures[0]
        inside = f"in {sheet.path.name}, " if len(sheet.path.parts) > 1 or len(sheets) > 1 else ""
        raise DataError(f"{inside}{cause}") from None
    for sheet, cause in failures:
        in_folder = app.name == PLAIN and sheet.path.suffix.lower() == ".csv"
        if in_folder or re.search("acc|gyro|gravity|orientation", sheet.name):
            notes.warn(f"Left out {sheet.path.name}: {cause}")
    if source[0].quantity == "unnamed" and source[0].stem:
        notes.tell(f"Assumed that {source[0].label} are the acceleration.")
    recording, first_s = assemble(source, streams, app, options, notes)
    check_quality(recording, notes)
    clock = wall_clock(source[0], sheets, first_s) if with_clock else None
    return Reading(recording, notes.warnings, first_s, clock)
