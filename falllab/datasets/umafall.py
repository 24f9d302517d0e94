"""UMAFall: 15 s trials from five devices, of which we read the phone in the trouser pocket."""

import re
from collections.abc import Iterator

import pandas as pd

from falllab.datasets.source import (
    Address,
    CourseCopy,
    Files,
    Source,
    Trial,
    header_field,
    in_time_order,
    natural_order,
    numbers,
    person,
)
from falllab.errors import DataError
from falllab.recording import G, Recording

_DESCRIPTIONS = {
    "Aplausing": "Clapping",
    "Bending": "Bending over",
    "GoDownstairs": "Going downstairs",
    "GoUpstairs": "Going upstairs",
    "HandsUp": "Raising the hands",
    "LyingDown": "Lying down on a bed",
    "MakingACall": "Making a call",
    "OpeningDoor": "Opening a door",
    "Sitting": "Sitting down and getting up",
    "backwardFall": "Fall backwards",
    "forwardFall": "Fall forwards",
    "lateralFall": "Fall sideways",
}
_FILE = re.compile(r"(?<![^/])UMAFall_Subject_(\d+)_(ADL|Fall)_([A-Za-z]+)_[^/]*\.csv$")
_TRIALS = 746


def _read(files: Files) -> Iterator[Trial | str]:
    # The files' own trial numbers start again on each day, so we count in order of date.
    groups: dict[tuple[int, str, str], list[str]] = {}
    for key in sorted(files, key=lambda key: (key.split("_")[-2:], natural_order(key))):
        if found := _FILE.search(key):
            groups.setdefault((int(found[1]), found[2], found[3]), []).append(key)
    for (subject, kind, activity), keys in sorted(groups.items()):
        for number, key in enumerate(keys, start=1):
            name = f"{activity}_{subject}_{number}"
            try:
                table = numbers(key, _phone_rows(key, files[key]), columns=5, separator=";")
                table, moved = in_time_order(key, table, ticks_per_s=1000)
            except DataError as error:
                yield f"{name} ({error})"
                continue
            recording = Recording(
                (table[:, 0] - table[0, 0]) / 1000,
                G * table[:, 2:],
                name=name,
                subject=subject,
                activity=activity,
                is_fall=kind == "Fall",
                notes=("The samples were put in time order.",) if moved else (),
            )
            header = files[key][:4096]
            details = (header_field(header, label) for label in ("Age", "Gender", "(cm)", "(Kg)"))
            row = {"description": _DESCRIPTIONS.get(activity, activity), "position": "pocket"}
            yield recording, row | person(*details)


def _phone_rows(key: str, text: bytes) -> bytes:
    """Time, count, x, y and z of the rows whose sensor type and sensor id are both 0."""
    lines = (line.strip(b" \t").rstrip(b"; ") for line in text.splitlines())
    rows = [line for line in lines if line and not line.startswith(b"%")]
    for row in rows:
        if (count := row.count(b";") + 1) != 7:
            raise DataError(f"{key}: a row has {count} values, not 7")
    if not (phone := [row[:-4] for row in rows if row.endswith(b";0;0")]):
        raise DataError(f"{key}: it holds no samples from the phone")
    return b"\n".join(phone)


def _part(index: pd.DataFrame) -> str:
    # The first release's 20 damaged files do not make a copy partial.
    return f"{len(index)} of {_TRIALS} trials" if len(index) < _TRIALS - 20 else ""


SOURCE = Source(
    name="umafall",
    title="UMAFall",
    summary="19 people, 208 staged falls, 538 daily activities; phone in a pocket",
    origin="University of Málaga, doi:10.6084/m9.figshare.4214283",
    terms="Reported as CC BY 4.0 at its DOI and as CC BY-NC 4.0 elsewhere.",
    citation="Casilari, Santoyo-Ramón and Cano-García. UMAFall. doi:10.6084/m9.figshare.4214283",
    addresses=(
        Address(
            "https://ndownloader.figshare.com/files/43076140",
            "the authors' corrected release",
            "reported as 78 MB",
        ),
        Address(
            "https://github.com/lucas101199/FallDetection/archive/"
            "0139f9b5a2adc600c9bef1ea83288f1e5a083458.zip",
            "a community copy of the first release by lucas101199, among other files",
            "over 85 MB",
        ),
    ),
    course_copy=CourseCopy(  # the first release, in which subject 13 cannot be read
        "41561a75280d72ca", "34a86d45a92d6ab2", "_Subject_(?!13_)", (726, 726)
    ),
    data_file=_FILE,
    read=_read,
    part=_part,
)
