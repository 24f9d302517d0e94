"""MobiFall v2.0: a phone in a trouser pocket. Each trial is three files on one nanosecond clock."""

import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd

from falllab.datasets.source import (
    Address,
    CourseCopy,
    Files,
    Lookalike,
    Source,
    Trial,
    header_field,
    in_time_order,
    numbers_of_each,
    person,
)
from falllab.errors import DataError
from falllab.phones.orientation import with_android_pitch
from falllab.recording import MAX_GAP_S, Recording

FALLS = {
    "FOL": "Fall forwards onto the hands",
    "FKL": "Fall forwards onto the knees",
    "BSC": "Fall backwards, missing a chair",
    "SDL": "Fall sideways",
}
ACTIVITIES = {
    "STD": "Standing",
    "WAL": "Walking",
    "JOG": "Jogging",
    "JUM": "Jumping",
    "STU": "Going upstairs",
    "STN": "Going downstairs",
    "SCH": "Sitting down on a chair",
    "CSI": "Getting into a car",
    "CSO": "Getting out of a car",
    **FALLS,
}
_SENSORS = {"acc": "acceleration", "gyro": "angular_velocity", "ori": "orientation"}
_FILE = re.compile(rf"(?<![^/])({'|'.join(ACTIVITIES)})_(?:acc|gyro|ori)_(\d+)_(\d+)\.txt$")
_TRIALS = 630
# MobiAct has the same names and format, with more activities, more people and annotated tables.
_ONLY_MOBIACT = re.compile(
    r"(SIT|CHU|LYI|SLH|SBW|SLW|SBE|SRH)_(acc|gyro|ori)_\d+_\d+\.txt"
    r"|[A-Z]{3}_(acc|gyro|ori)_(2[2-8]|3[2-9]|[45]\d|6[0-7])_\d+\.txt"
    r"|[A-Z]{3}_\d+_\d+_annotated\.csv"
)
_INNER_FOLDERS = re.compile(r"(^|/)((Raw|Annotated) Data/)?(sub\d+/)?((ADL|FALLS)/)?([A-Z]{3}/)?$")


def _of_mobiact(paths: list[str]) -> set[str]:
    """The trials' files that lie in a copy of MobiAct, which MobiFall may lie beside."""
    homes: dict[str, list[str]] = {}
    mobiact = set()
    for path in paths:
        folder, _, name = path.replace("\\", "/").rpartition("/")
        if (only := _ONLY_MOBIACT.fullmatch(name)) or _FILE.match(name):
            home = _INNER_FOLDERS.sub("", f"{folder}/", count=1)
            homes.setdefault(home, []).append(path)
            title = home.rpartition("/")[2].lower()
            # Only MobiFall has a folder for each person.
            by_title = "mobiact" in title and "mobifall" not in title
            if only or (by_title and not re.search(r"/sub\d+(/|$)", folder)):
                mobiact.add(home)
    return {path for home in mobiact for path in homes[home]}


def _read(files: Files) -> Iterator[Trial | str]:
    order = list(ACTIVITIES)
    trials = sorted(
        {found.groups() for key in files if (found := _FILE.search(key))},
        key=lambda trial: (int(trial[1]), order.index(trial[0]), int(trial[2])),
    )
    # pandas parses without holding the interpreter's lock, so threads help.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
        yield from threads.map(partial(_trial_or_fault, files), trials)


def _trial_or_fault(files: Files, trial: tuple[str, ...]) -> Trial | str:
    try:
        return _trial(files, *trial)
    except DataError as error:
        return f"{'_'.join(trial)} ({error})"


def _trial(files: Files, activity: str, subject: str, repeat: str) -> Trial:
    keys = {sensor: f"{activity}_{tag}_{subject}_{repeat}.txt" for tag, sensor in _SENSORS.items()}
    texts = {}
    for key in keys.values():
        if key not in files:
            raise DataError(f"{key}: the file is missing")
        header, marker, texts[key] = files[key].partition(b"@DATA")
        if not marker:
            raise DataError(f"{key}: it has no @DATA line")

    tables, notes = {}, []
    for sensor, table in zip(keys, numbers_of_each(texts, columns=4), strict=True):
        tables[sensor], moved = in_time_order(keys[sensor], table, ticks_per_s=1e9)
        if moved:
            notes.append(f"The samples of {sensor} were put in time order.")

    start_ns = tables["acceleration"][0, 0]
    times = {sensor: (table[:, 0] - start_ns) / 1e9 for sensor, table in tables.items()}
    end_s = max(time[-1] for time in times.values())
    for sensor, time in times.items():
        if end_s - time[-1] > MAX_GAP_S:
            raise DataError(f"{keys[sensor]}: it ends {end_s - time[-1]:.1f} s before the others")

    recording = Recording(
        times.pop("acceleration"),
        tables["acceleration"][:, 1:],
        tables["angular_velocity"][:, 1:],
        with_android_pitch(tables["orientation"][:, 1:]),
        sensor_times=times,
        name=f"{activity}_{subject}_{repeat}",
        subject=int(subject),
        activity=activity,
        is_fall=activity in FALLS,
        notes=tuple(notes),
        check=False,
    )
    details = (header_field(header, label) for label in ("Age", "Gender", "(cm)", "(kg)"))
    return recording, {
        "description": ACTIVITIES[activity],
        "position": "pocket",
        **person(*details),
    }


def _part(index: pd.DataFrame) -> str:
    return f"{len(index)} of {_TRIALS} trials" if len(index) < _TRIALS else ""


SOURCE = Source(
    name="mobifall",
    title="MobiFall",
    summary="24 people, 288 staged falls, 342 daily activities; phone in a pocket, three sensors",
    origin="Biomedical Informatics and eHealth Laboratory, TEI of Crete, "
    "https://bmi.hmu.gr/the-mobifall-and-mobiact-datasets-2/",
    terms="Its papers call it free to download; no licence to redistribute it is confirmed.",
    citation="Vavoulas, Pediaditis, Spanakis and Tsiknakis (2013). The MobiFall dataset: an "
    "initial evaluation of fall detection algorithms using smartphones.",
    addresses=(  # the laboratory has a page, but no address of a file is known
        Address(
            "https://github.com/yehowlong/MobiAct_Dataset_v2.0-MobiFall_Dataset_v2.0/archive/"
            "673f41a27b85cd37afbce2b054d1a5a731cd831c.zip",
            "a community copy by yehowlong",
            "about 93 MB",
        ),
    ),
    course_copy=CourseCopy("82c0dd8269068ede"),
    data_file=_FILE,
    read=_read,
    part=_part,
    lookalike=Lookalike("MobiAct", _of_mobiact, re.compile(r"(?i)mobifall_|(?<![^/])sub\d+/")),
)
