"""A data set: recordings, and a table with a row for each."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from falllab.errors import DataError
from falllab.recording import Recording


@dataclass(eq=False, repr=False)
class Dataset:
    """Labelled recordings. Row i of `index` describes recording i.

    index: `trial` (the recording's unique name), `subject`, `activity` (a code), `description`,
        `is_fall`, `position` (pocket, bag, waist or unknown), `duration_s` and `rate_hz`; and
        `age`, `sex`, `height_m` and `weight_kg` where the set has them.
    title: what a figure calls the set, saying so if only a part of it is installed.
    fingerprint: a hash of the content that was read.
    continuous: False where daily activities were cut out around peaks, so that they say nothing
        about false alarms per hour.
    skipped: one message for each damaged trial that was left out.
    """

    name: str
    recordings: Sequence[Recording]
    index: pd.DataFrame
    title: str
    fingerprint: str
    simulated: bool = False
    continuous: bool = True
    skipped: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.recordings)

    def __iter__(self) -> Iterator[Recording]:
        return iter(self.recordings)

    def __getitem__(self, trial: int | str) -> Recording:
        """A recording by its position or by its name."""
        if not isinstance(trial, str):
            return self.recordings[trial]
        rows = np.flatnonzero(self.index["trial"] == trial)
        if len(rows) == 0:
            raise DataError(f"{self.title} has no trial {trial!r}. See .index for their names.")
        return self.recordings[int(rows[0])]

    def select(self, mask: Any = None, /, **columns: Any) -> Dataset:
        """The trials where a boolean mask is true and each column has the given value or values.

        trials.select(activity=["FOL", "SDL"], subject="1-11")
        trials.select(trials.index.duration_s < 60)
        """
        keep = np.ones(len(self), dtype=bool) if mask is None else np.array(mask, dtype=bool)
        for column, wanted in columns.items():
            if column not in self.index:
                raise DataError(
                    f"{self.title} has no column {column!r}. It has {', '.join(self.index)}."
                )
            if column == "subject" and isinstance(wanted, str):
                wanted = self._subjects_named(wanted)
            values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
            keep &= self.index[column].isin(values).to_numpy()
        return replace(
            self,
            recordings=[self.recordings[row] for row in np.flatnonzero(keep).tolist()],
            index=self.index[keep].reset_index(drop=True),
        )

    def _subjects_named(self, text: str) -> list[int | str]:
        """The subjects that text such as "1-11,14" or "SA01,SE06" stands for."""
        present = {str(subject): subject for subject in self.index["subject"].unique()}
        chosen = []
        for part in [text] if text in present else [p.strip() for p in text.split(",")]:
            if part in present:
                found = [present[part]]
            elif span := re.fullmatch(r"(\d+)\s*-\s*(\d+)", part):
                first, last = map(int, span.groups())
                found = [s for k, s in present.items() if k.isdecimal() and first <= int(k) <= last]
            else:
                found = []
            if not found:
                raise DataError(
                    f"{self.title} has no subject {part!r}. Choose from {', '.join(present)}, "
                    "as a list or a range such as 1-11."
                )
            chosen += found
        return chosen

    def example(self, *preferred: str, is_fall: bool) -> Recording:
        """The first preferred trial or activity that the set has, else its first of that class."""
        rows = self.index[self.index["is_fall"] == is_fall]
        if rows.empty:
            kind = "falls" if is_fall else "daily activities"
            raise DataError(f"{self.title} has no {kind}. Choose a data set with both classes.")
        for name in preferred:
            matches = rows[(rows["trial"] == name) | (rows["activity"] == name)]
            if not matches.empty:
                return self.recordings[matches.index[0]]
        return self.recordings[rows.index[0]]

    def has(self, *sensors: str) -> bool:
        """Whether every recording has all of these sensors."""
        return all(sensor in recording.sensors for recording in self for sensor in sensors)

    def __repr__(self) -> str:
        falls = int(self.index["is_fall"].sum())
        return (
            f"<{self.title}: {self.index['subject'].nunique()} people, {falls} falls, "
            f"{len(self) - falls} daily activities>"
        )
