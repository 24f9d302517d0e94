"""HAR70+: people over 70 going about everyday movement, with a sensor on a thigh and on the back.

Nobody falls. Axes are the sensors' own.
"""

import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from falllab.datasets.source import Address, CourseCopy, Files, Source, Trial, in_time_order
from falllab.errors import DataError
from falllab.recording import Array, G, Recording

_FILE = re.compile(r"(?<![^/])(50[1-9]|51[0-8])\.csv$")
_POSITIONS = ("thigh", "back")
_AXES = [f"{position}_{axis}" for position in _POSITIONS for axis in "xyz"]
_RATE_HZ = 50
_RANGE_G = 16  # the most that an Axivity AX3 can be set to
_PEOPLE = 18
_HOURS = 12.55  # 2,259,597 rows


def _recognises(start: bytes) -> bool:
    header = start[:2048].replace(b"\0", b"").lower()  # also in UTF-16
    return all(name.encode() in header for name in ["timestamp", *_AXES])


def _read(files: Files) -> Iterator[Trial | str]:
    for key in sorted(files):
        subject = int(key[:3])
        try:
            table, moved = in_time_order(key, _table(key, files[key]), ticks_per_s=1)
        except DataError as error:
            yield from (f"{subject}_{position} ({error})" for position in _POSITIONS)
            continue
        for position, values_g in zip(_POSITIONS, np.hsplit(table[:, 1:], 2), strict=True):
            recording = Recording(
                table[:, 0],
                G * values_g,
                name=f"{subject}_{position}",
                subject=subject,
                activity="everyday",
                is_fall=False,
                notes=("The samples were put in time order.",) if moved else (),
            )
            row = {"description": "Everyday movement", "position": position}
            yield recording, row | {"recorded_s": len(table) / _RATE_HZ, "session": key[:3]}


def _table(key: str, text: bytes) -> Array:
    """Seconds from the first row, then the thigh's three axes and the back's, in g."""
    cure = "Use the authors' file, not one saved from a spreadsheet"
    try:
        if b"\0" in text:  # pandas would end a number there
            raise ValueError("it holds zero bytes")
        separator = max(",;\t", key=lambda mark: text[:100].count(mark.encode()))
        frame = pd.read_csv(
            io.BytesIO(text), sep=separator, skipinitialspace=True, encoding_errors="replace"
        )
        frame = frame.rename(columns=lambda name: name.strip().lower()).dropna(how="all")
        values_g = frame[_AXES].to_numpy(dtype=float)
        stamps = pd.to_datetime(frame["timestamp"].astype(str), format="ISO8601")
    except KeyError:
        raise DataError(f"{key}: its first line is not the published header. {cure}") from None
    except ValueError as error:
        raise DataError(f"{key}: {str(error).splitlines()[0][:70]}. {cure}") from None
    if len(frame) < 2:
        raise DataError(f"{key}: it holds no samples")
    table = np.column_stack([(stamps - stamps.iloc[0]).dt.total_seconds(), values_g])
    if (bad := ~(np.abs(values_g) <= _RANGE_G).all(axis=1) | stamps.isna().to_numpy()).any():
        raise DataError(f"{key}: data row {bad.argmax() + 1} has an empty or impossible value")
    if not np.isclose(step_s := np.median(np.abs(np.diff(table[:, 0]))), 1 / _RATE_HZ, rtol=0.1):
        raise DataError(f"{key}: its rows are {step_s:.3g} s apart, not 0.02 s. {cure}")
    return table


def _part(index: pd.DataFrame) -> str:
    people = index.drop_duplicates("subject")
    if len(people) < _PEOPLE:
        return f"{len(people)} of {_PEOPLE} people"
    hours = people["recorded_s"].sum() / 3600
    return f"{hours:.2f} of {_HOURS} hours" if hours < 0.999 * _HOURS else ""


SOURCE = Source(
    name="har70plus",
    title="HAR70+",
    summary="18 people over 70, 12.6 hours without a fall; thigh and back sensors, not phones",
    origin="NTNU, github.com/ntnu-ai-lab/harth-ml-experiments and doi:10.24432/C5CW3D",
    terms="MIT in the authors' repository; CC BY 4.0 at doi:10.24432/C5CW3D.",
    citation="Ustad, Logacjov, Trollebø, Thingstad, Vereijken, Bach and Maroni (2023). Validation "
    "of an activity type recognition model classifying daily physical behavior in older adults: "
    "the HAR70+ model. doi:10.3390/s23052368",
    addresses=(
        Address(
            "https://github.com/ntnu-ai-lab/harth-ml-experiments/archive/"
            "089a27fc1dbefa0c24497110fc41df2fd8b30eee.zip",
            "the authors' repository, which holds other sets too",
            "probably over 350 MB",
        ),
        Address(
            "https://archive.ics.uci.edu/static/public/780/har70.zip",
            "the authors' earlier deposit at UC Irvine",
            "reported as 44 MB",
        ),
    ),
    course_copy=CourseCopy("695700c4b73b2548", "6196618e71950d01"),
    data_file=_FILE,
    read=_read,
    part=_part,
    recognises=_recognises,
)
