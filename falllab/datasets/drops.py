"""A phone let go or tossed in a physics experiment, as phyphox's zip files. No person falls."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd

from falllab.datasets.source import (
    Address,
    CourseCopy,
    Files,
    Source,
    Trial,
    in_time_order,
    natural_order,
    numbers,
)
from falllab.errors import DataError
from falllab.recording import Recording

_FILE = re.compile(r"(?<![^/])(fall|up_and_down)_(\d{1,2})\.zip$")
_ACTIVITIES = {"fall": ("let_go", "Phone let go"), "up_and_down": ("tossed", "Phone tossed")}
_HEADER = re.compile(rb"^[^,]*Time[^,]*,[^,]* x [^,]*,[^,]* y [^,]*,[^,]* z ")
_TRIALS = 37
_MAX_BYTES = 10**6  # the longest trial unpacks to an eighth of this
_REPOSITORY = (
    "https://github.com/fsaliby/Air_Resistance_From_the_Acceleration_of_a_Falling_Smartphone"
)
_COMMIT = "2d8e51619f744be094eb79e5909e516b65f8573c"


def _member(export: bytes, name: str) -> bytes:
    """A file inside an export, or nothing if it cannot be had."""
    try:
        with zipfile.ZipFile(io.BytesIO(export)) as archive, archive.open(name) as file:
            return file.read(_MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, OSError, RuntimeError):
        return b""


def _recognises(export: bytes) -> bool:
    """Anyone may call an export fall_1.zip. These are known by their phone and their month."""
    phone, times = _member(export, "meta/device.csv"), _member(export, "meta/time.csv")
    return b'"ASUS_X01BDA"' in phone and b'"2024-09-' in times


def _read(files: Files) -> Iterator[Trial | str]:
    for key in sorted(files, key=natural_order):
        kind, _, number = key.removesuffix(".zip").rpartition("_")
        activity, description = _ACTIVITIES[kind]
        name = f"{activity}_{number}"
        try:
            header, _, rows = _member(files[key], "Raw Data.csv").partition(b"\n")
            if not _HEADER.search(header):
                raise DataError(f"{key}: its Raw Data.csv is missing, or not as phyphox wrote it")
            table, _ = in_time_order(key, numbers(key, rows, columns=5), ticks_per_s=1)
        except DataError as error:
            yield f"{name} ({error})"
            continue
        recording = Recording(
            table[:, 0], table[:, 1:4], name=name, subject=1, activity=activity, is_fall=False
        )
        yield recording, {"description": description, "position": "hand"}


def _part(index: pd.DataFrame) -> str:
    return f"{len(index)} of {_TRIALS} trials" if len(index) < _TRIALS else ""


SOURCE = Source(
    name="drops",
    title="Dropped phones",
    summary="one phone, let go 22 times and tossed 15 times; no person falls",
    origin=f"Fernando Saliby, Universidade Federal Fluminense, {_REPOSITORY}",
    terms="CC0 1.0.",
    citation="Saliby (2024). Air resistance from the acceleration of a falling smartphone. "
    "arXiv:2410.14172",
    addresses=(
        Address(f"{_REPOSITORY}/raw/{_COMMIT}/raw_data.tar.gz", "the author's file", "1.2 MB"),
        Address(
            f"{_REPOSITORY}/archive/{_COMMIT}.zip", "the author's whole repository", "over 1.2 MB"
        ),
    ),
    course_copy=CourseCopy("a01f397276e3b09d"),
    data_file=_FILE,
    read=_read,
    part=_part,
    continuous=False,
    recognises=_recognises,
    inner_archive="raw_data.tar.gz",
)
