"""SisFall: a sensor on a belt, worn by young and by older adults. Axes are the sensor's own."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from falllab.datasets.source import Address, CourseCopy, Files, Source, Trial, numbers, person
from falllab.errors import DataError
from falllab.recording import G, Recording

_DESCRIPTIONS = {
    "D01": "Slow walk",
    "D02": "Brisk walk",
    "D03": "Slow jog",
    "D04": "Fast jog",
    "D05": "Stairs, slowly",
    "D06": "Stairs, quickly",
    "D07": "Chair, slowly",
    "D08": "Chair, quickly",
    "D09": "Low chair, slowly",
    "D10": "Low chair, quickly",
    "D11": "Dropping back into a chair",
    "D12": "Lying down slowly",
    "D13": "Lying down quickly",
    "D14": "Turning over while lying",
    "D15": "Crouching",
    "D16": "Bending over",
    "D17": "Into and out of a car",
    "D18": "Stumbling",
    "D19": "A small jump",
    "F01": "Slip, forwards",
    "F02": "Slip, backwards",
    "F03": "Slip, sideways",
    "F04": "Trip when walking",
    "F05": "Trip when jogging",
    "F06": "Faint, straight down",
    "F07": "Faint, catching a table",
    "F08": "Fall on rising, forwards",
    "F09": "Fall on rising, sideways",
    "F10": "Fall on sitting down, forwards",
    "F11": "Fall on sitting down, backwards",
    "F12": "Fall on sitting down, sideways",
    "F13": "Fall from a seat, forwards",
    "F14": "Fall from a seat, backwards",
    "F15": "Fall from a seat, sideways",
}
# The person's folder is part of the key, since five files in SA15 are misnamed SE15.
_FILE = re.compile(r"(?<![^/])(?:(S[AE]\d\d)/)?([DF]\d\d)_(S[AE]\d\d)_(R\d\d)\.txt$")
_PERSON = re.compile(r"\|\s*(S[AE]\d\d)\s*" + r"\|\s*([\w.]+)\s*" * 4)
_RATE_HZ = 200
_G_PER_COUNT = 1 / 256
_DEGREES_PER_S_PER_COUNT = 4000 / 65536
_TRIALS = 4505


def _read(files: Files) -> Iterator[Trial | str]:
    readme = b"\n".join(text for key, text in sorted(files.items()) if not _FILE.search(key))
    people = {
        subject: person(age, sex, height_cm, weight_kg)
        for subject, age, height_cm, weight_kg, sex in _PERSON.findall(readme.decode("latin-1"))
    }
    trials = sorted(
        (found[1] or found[3], found[2], found[4], key)
        for key in files
        if (found := _FILE.search(key))
    )
    names = set()
    for subject, activity, repeat, key in trials:
        name = f"{activity}_{subject}_{repeat}"
        try:
            if name in names:
                raise DataError(f"{key}: another file holds the same trial")
            counts = numbers(key, files[key].replace(b";", b""), columns=9)
        except DataError as error:
            yield f"{name} ({error})"
            continue
        names.add(name)
        recording = Recording(
            np.arange(len(counts)) / _RATE_HZ,
            counts[:, :3] * _G_PER_COUNT * G,
            np.radians(counts[:, 3:6] * _DEGREES_PER_S_PER_COUNT),
            name=name,
            subject=subject,
            activity=activity,
            is_fall=activity.startswith("F"),
        )
        row = {
            "description": _DESCRIPTIONS.get(activity, activity),
            "position": "waist",
            "age_group": "older" if subject.startswith("SE") else "young",
        }
        yield recording, row | people.get(subject, {})


def _part(index: pd.DataFrame) -> str:
    return f"{len(index):,} of {_TRIALS:,} trials" if len(index) < _TRIALS else ""


SOURCE = Source(
    name="sisfall",
    title="SisFall",
    summary="38 people, 15 of them aged 60 to 75, 4,505 trials; a waist sensor, not a phone",
    origin="SISTEMIC, Universidad de Antioquia, "
    "http://sistemic.udea.edu.co/en/research/projects/english-falls/",
    terms="No licence is confirmed.",
    citation="Sucerquia, López and Vargas-Bonilla (2017). SisFall: a fall and movement dataset.",
    addresses=(
        Address(
            "http://sistemic.udea.edu.co/wp-content/uploads/2016/03/SisFall_dataset.zip",
            "the authors' copy",
            "probably over 200 MB",
        ),
        Address(
            "https://github.com/adhi0987/Clustering-Algorithm-Trail/archive/"
            "d9954c2dda16c023bfd74b94daaa30063e72f39e.zip",
            "a community copy by adhi0987, among other files",
            "probably well over 200 MB",
        ),
    ),
    course_copy=CourseCopy("db6020ce52692d68", "d891798ab10add3c", r"_R01\.txt$", (1021, 1021)),
    data_file=_FILE,
    read=_read,
    part=_part,
    readme=re.compile(r"(?<![^/])Readme\.txt$"),
)
