"""tFall: 6 s windows around acceleration peaks, from staged falls and a week of real life."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from falllab.datasets.source import (
    Address,
    CourseCopy,
    Files,
    Source,
    Trial,
    natural_order,
    numbers,
)
from falllab.errors import DataError
from falllab.recording import Recording

_FALLS = {
    "forw_free": "Fall forwards",
    "forw_prot": "Fall forwards, protecting oneself",
    "back": "Fall backwards",
    "latl": "Fall to the left",
    "latr": "Fall to the right",
    "obst": "Fall against an obstacle",
    "sync": "Fainting",
    "empt": "Sitting down where there is no chair",
}
_FILE = re.compile(r"(?<![^/])(\d+)(adl|fall)PV(Hbag)?(Keys)?\.data?$")
_KEY = re.compile(rf"\d+_({'|'.join(_FALLS)})_(?:\w+_)?(left|right)(?:_(\d+))?\.dat")
_SAMPLES = 301
_RATE_HZ = 50
_SIZE = "size unknown, but over 6.6 MB"
_PEOPLE = {("pocket", False): 10, ("pocket", True): 10, ("bag", False): 5, ("bag", True): 10}


def _read(files: Files) -> Iterator[Trial | str]:
    matches = [found for key in sorted(files, key=natural_order) if (found := _FILE.search(key))]
    by_role = {found.groups(): found[0] for found in matches}
    for subject, kind, bag in dict.fromkeys(found.groups()[:3] for found in matches):
        position = "bag" if bag else "pocket"
        stem = f"{subject}{kind}PV{bag or ''}"
        file = by_role.get((subject, kind, bag, None), f"{stem}.dat")
        keys_file = by_role.get((subject, kind, bag, "Keys"), f"{stem}Keys.dat")
        try:
            rows = _lines(files, file)
            if len(rows) % 3:
                raise DataError(f"{file}: its {len(rows)} rows are not three for each record")
            keys = _lines(files, keys_file) if kind == "fall" else [None] * (len(rows) // 3)
            if 3 * len(keys) != len(rows):
                raise DataError(f"{keys_file}: {len(keys)} keys for {len(rows) // 3} records")
        except DataError as error:
            group = "falls" if kind == "fall" else "daily activities"
            yield f"person {subject}'s {position} {group} ({error})"
            continue
        seen: Counter[str] = Counter()
        for number, key in enumerate(keys):
            name = f"{kind.upper()}_{subject}_{position}_{number + 1}"
            try:
                activity, side, repeat = _label(keys_file, key)
                if key is not None:
                    name = "_".join(filter(None, [activity, subject, position, side, repeat]))
                seen[name] += 1
                name += f"_again{seen[name]}" if seen[name] > 1 else ""
                # Rows this wide are slow in pandas, so they are read as one column.
                axes = [row.split() for row in rows[3 * number : 3 * number + 3]]
                if lengths := {len(axis) for axis in axes} - {_SAMPLES}:
                    raise DataError(f"{file}: a row has {min(lengths)} values, not {_SAMPLES}")
                values = numbers(file, b"\n".join(map(b",".join, zip(*axes, strict=True))), 3)
            except DataError as error:
                yield f"{name} ({error})"
                continue
            recording = Recording(
                np.arange(_SAMPLES) / _RATE_HZ,
                values,
                name=name,
                subject=int(subject),
                activity=activity,
                is_fall=key is not None,
            )
            # We take the left and the right phone's records of one number for the same fall.
            event = f"{activity}_{subject}_{position}_{repeat}" if repeat else name
            description = _FALLS.get(activity, "Unscripted daily life")
            yield recording, {"description": description, "position": position, "event": event}


def _lines(files: Files, file: str) -> list[bytes]:
    if file not in files:
        raise DataError(f"{file}: the file is missing")
    if not (lines := [line for line in files[file].splitlines() if line.strip()]):
        raise DataError(f"{file}: the file is empty")
    return lines


def _label(keys_file: str, key: bytes | None) -> tuple[str, ...]:
    """The activity, the side that the phone was on, and the fall's number."""
    if key is None:
        return "ADL", "", ""
    text = key.decode("latin-1").strip()
    if not (found := _KEY.fullmatch(text)):
        raise DataError(f"{keys_file}: {text[:40]!r} names no type of fall")
    return found.groups(default="")


def _part(index: pd.DataFrame) -> str:
    people = index.groupby(["position", "is_fall"])["subject"].nunique()
    parts = []
    for (position, is_fall), whole in _PEOPLE.items():
        what = f"{position} {'falls' if is_fall else 'ADL'}"
        if (count := people.get((position, is_fall), 0)) == 0:
            parts.append(f"no {what}")
        elif count < whole:
            parts.append(f"{what} of {count} {'person' if count == 1 else 'people'}")
    return ", ".join(parts)


SOURCE = Source(
    name="tfall",
    title="tFall",
    summary="10 people, 1,026 records of staged falls and a week of real life each; pocket and bag",
    origin="EduQTech, University of Zaragoza, http://eduqtech.unizar.es/fall-adl-data/",
    terms="Published to support reproduction; no licence is stated.",
    citation="Medrano, Igual, Plaza and Castro (2014). Detecting falls as novelties in "
    "acceleration patterns acquired with smartphones.",
    addresses=(
        Address(
            "http://eduqtech.unizar.es/wp-content/uploads/2014/02/publicFallDetector201307.tgz",
            "the authors' copy",
            _SIZE,
        ),
        Address(
            "https://github.com/Snigdha2005/Fall-Detection/raw/"
            "915e2b231f244d5299ed9c7b7a2cd65287e1d980/publicFallDetector201307%20%281%29.tgz",
            "a community copy by Snigdha2005",
            _SIZE,
        ),
    ),
    course_copy=CourseCopy(
        "ba50820534dfc29a", "796dcfb311f7268e", r"fall|^[78]adlPV\.|^[0139]adlPVHbag\.", (46, 3424)
    ),
    data_file=_FILE,
    read=_read,
    part=_part,
    continuous=False,
)
