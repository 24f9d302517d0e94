"""The two nouns: a Recording is one trial in standard units, and a Dataset is many."""

from __future__ import annotations

import operator
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from itertools import pairwise
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from falllab.errors import DataError, DataWarning, MissingSensorError

Array = NDArray[Any]

G = 9.80665  # m/s²
MAX_GAP_S = 2.0  # nothing is ever interpolated across a longer silence
LONGEST_FREE_FALL_S = 0.9  # a drop of four metres
_LOOKED_AT = 1000  # samples; enough to judge the units by

# Optional sensor -> (columns, what to call it in a message)
OPTIONAL_SENSORS = {
    "angular_velocity": (3, "gyroscope"),
    "orientation": (3, "orientation sensor"),
    "gravity": (3, "gravity sensor"),
    "device_motion": (12, "device motion"),
}


def unit_doubts(time: Array, acceleration: Array) -> tuple[str, ...]:
    """Signs that samples are in g or timed in milliseconds, either of which hides every fall."""
    doubts = []
    steps = np.diff(time[:_LOOKED_AT])
    step = (
        np.quantile(steps[steps > 0], 0.25, method="lower") if np.count_nonzero(steps) > 1 else 0.0
    )
    if step >= 0.99:  # 1 kHz in milliseconds; in seconds, too slow for any detector
        doubts.append(
            f"its samples are {step:.3g} apart, which looks like milliseconds or a smaller unit. "
            "Give the time in seconds (for milliseconds, divide by 1000)."
        )
    sizes = np.linalg.norm(acceleration[:: len(time) // _LOOKED_AT + 1], axis=1)
    # A falling phone reads little too, but not for long, and not without landing.
    lasting = time[-1] - time[0] >= LONGEST_FREE_FALL_S and np.mean(sizes > 0.6 * G) < 0.05
    if lasting and 0.5 < (usual := np.median(sizes)) < 2:
        doubts.append(
            f"its acceleration is typically {usual:.2f}, which looks like g. Give it in m/s², "
            "with gravity included (for g, multiply by 9.81)."
        )
    return tuple(doubts)


@dataclass(eq=False, repr=False)
class Recording:
    """What one phone measured in one go. Treat the arrays as read-only.

    time: seconds from the first sample, on the accelerometer's clock; may be irregular.
    acceleration: n x 3, m/s², gravity included, Android's signs (face up reads z = +9.81).
    angular_velocity: m x 3, rad/s.
    orientation: m x 3, Android's TYPE_ORIENTATION: azimuth, pitch and roll in degrees.
    gravity: m x 3, the phone's own estimate, in the units and signs of `acceleration`.
    device_motion: m x 12, Core Motion's signals in its own units and signs: attitude (pitch, roll,
        yaw; rad), rotation rate (rad/s), gravity (g) and user acceleration (g).
    sensor_times: sample times of each optional sensor that does not share `time`.
    source: the data set or app. notes: what its reader assumed or mended.
    blank_s: spans before the first sample and after the last whose rows held no measurement.
    check: False takes the arrays exactly as they are, for callers that have checked them.
    doubts: what the check found suspect about the units. Each is also a DataWarning.
    """

    time: Array
    acceleration: Array
    angular_velocity: Array | None = None
    orientation: Array | None = None
    _: KW_ONLY
    gravity: Array | None = None
    device_motion: Array | None = None
    sensor_times: dict[str, Array] = field(default_factory=dict)
    name: str = "recording"
    subject: int | str | None = None
    activity: str | None = None
    is_fall: bool | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    blank_s: tuple[tuple[float, float], ...] = ()
    check: InitVar[bool] = True
    doubts: tuple[str, ...] = field(default=(), init=False)

    def __post_init__(self, check: bool) -> None:
        if not check:
            return
        time = self._checked_time("time", self.time)
        self.acceleration = self._checked_values("acceleration", self.acceleration, len(time), 3)
        self.time = time - time[0] if time[0] else time
        self.sensor_times = {
            sensor: self._checked_time(f"the time of {sensor}", own) - time[0]
            for sensor, own in self.sensor_times.items()
        }
        for sensor, (columns, _) in OPTIONAL_SENSORS.items():
            if (values := getattr(self, sensor)) is not None:
                rows = len(self.sensor_times.get(sensor, time))
                setattr(self, sensor, self._checked_values(sensor, values, rows, columns))
        self.doubts = unit_doubts(self.time, self.acceleration)
        self.warn_of_doubts()

    def warn_of_doubts(self) -> None:
        for doubt in self.doubts:
            warnings.warn(f"{self.name}: {doubt}", DataWarning, stacklevel=4)

    def _numbers(self, what: str, values: Any) -> Array:
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{self.name}: {what} must be numbers ({error}).") from None
        if not np.isfinite(array).all():
            raise DataError(f"{self.name}: {what} holds NaN or infinity. Drop those samples.")
        return array

    def _checked_time(self, what: str, values: Any) -> Array:
        if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
            raise DataError(f"{self.name}: {what} holds dates or durations. Give it in seconds.")
        time = self._numbers(what, values)
        if time.ndim != 1 or len(time) == 0:
            raise DataError(f"{self.name}: {what} must list at least one time, in seconds.")
        if (backward := time[1:] < time[:-1]).any():
            raise DataError(
                f"{self.name}: {what} steps back at sample {backward.argmax() + 1}. "
                "Sort the samples, or let falllab.read mend them."
            )
        return time

    def _checked_values(self, what: str, values: Any, rows: int, columns: int) -> Array:
        array = self._numbers(what, values)
        if array.shape != (rows, columns):
            raise DataError(
                f"{self.name}: {what} has shape {array.shape}. "
                f"It needs {rows} rows, one for each time, of {columns} values."
            )
        return array

    @property
    def began_s(self) -> float:
        """The time from which the ticks of a resampling clock are counted."""
        return float(self.time[0])

    @property
    def duration_s(self) -> float:
        """From the first sample to the last, gaps included."""
        return float(self.time[-1] - self.time[0])

    @property
    def rate_hz(self) -> float:
        """The accelerometer's mean sampling rate, not counting gaps."""
        steps_s = np.diff(self.time)
        steps_s = steps_s[steps_s <= MAX_GAP_S]
        return float(1 / steps_s.mean()) if steps_s.any() else 0.0

    @property
    def magnitude(self) -> Array:
        """The length of the acceleration vector, in m/s²."""
        return np.sqrt(np.einsum("ij,ij->i", self.acceleration, self.acceleration))

    @property
    def sensors(self) -> tuple[str, ...]:
        """The names of the sensors that it has, as `sensor` takes them."""
        return ("acceleration", *(s for s in OPTIONAL_SENSORS if getattr(self, s) is not None))

    def sensor(self, name: str) -> tuple[Array, Array]:
        """One sensor's own sample times and its values."""
        if (values := getattr(self, name)) is None:
            raise MissingSensorError(f"{self.name} has no {OPTIONAL_SENSORS[name][1]} ({name}).")
        return self.sensor_times.get(name, self.time), values

    def between(self, start_s: float, end_s: float) -> Recording:
        """The samples from start_s to end_s, both included. Times keep their values."""

        def rows(time: Array) -> slice:
            return slice(time.searchsorted(start_s), time.searchsorted(end_s, side="right"))

        time = self.time[rows(self.time)]
        if len(time) == 0:
            raise DataError(f"{self.name} has no samples between {start_s:g} and {end_s:g} s.")
        values: dict[str, Any] = {}
        times = {}
        for name in self.sensors:
            own_time, own_values = self.sensor(name)
            kept = rows(own_time)
            values[name] = own_values[kept] if kept.stop > kept.start else None
            if name in self.sensor_times and values[name] is not None:
                times[name] = own_time[kept]
        return replace(self, time=time, sensor_times=times, check=False, **values)

    def segments(self) -> list[Recording]:
        """The stretches between gaps of more than 2 s. Times keep their values."""
        starts = np.flatnonzero(self.time[1:] - self.time[:-1] > MAX_GAP_S) + 1
        if len(starts) == 0:
            return [self]
        bounds = pairwise([0, *starts, len(self.time)])
        return [self.between(self.time[first], self.time[after - 1]) for first, after in bounds]

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return (
            f"<Recording {self.name}: {self.duration_s:.1f} s at {self.rate_hz:.0f} Hz, "
            f"{', '.join(self.sensors)}>"
        )


@dataclass(eq=False, repr=False)
class Dataset:
    """Labelled recordings. Row i of `index` describes recording i.

    index: `trial` (the recording's unique name), `subject`, `activity` (a code), `description`,
        `is_fall`, `position` (such as pocket, or unknown), `duration_s` and `rate_hz`; and
        `age`, `sex`, `height_m` and `weight_kg` where the set has them. A trial with gaps
        also has `recorded_s`, which leaves them out. Trials that were recorded at the same time,
        by sensors in different positions, share a `session`.
    title: what a figure calls the set, saying so if only a part of it is installed.
    fingerprint: a hash of the content that was read.
    continuous: False where daily activities were cut out around peaks, or are impacts and little
        else, so that they say nothing about false alarms per hour.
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

    @overload
    def __getitem__(self, trial: int | str) -> Recording: ...

    @overload
    def __getitem__(self, trial: slice | list[Any] | Array) -> Dataset: ...

    def __getitem__(self, trial: Any) -> Recording | Dataset:
        """A recording, by its position or its name. A slice, a mask, or a list of positions or
        of names gives a smaller data set."""
        if isinstance(trial, slice):
            return self._take(np.arange(len(self))[trial])
        if np.ndim(trial) == 0:
            return self.recordings[self._row(trial)]
        if np.asarray(trial).dtype == bool:
            return self.select(trial)
        return self._take(np.array([self._row(one) for one in trial], dtype=int))

    def _row(self, trial: int | str) -> int:
        if not isinstance(trial, str):
            return operator.index(trial)
        rows = np.flatnonzero(self.index["trial"] == trial)
        if len(rows) == 0:
            raise DataError(f"{self.title} has no trial {trial!r}. See .index for their names.")
        return int(rows[0])

    def select(self, mask: Any = None, /, **columns: Any) -> Dataset:
        """The trials where a boolean mask is true and each column has the given value or values.

        trials.select(activity=["FOL", "SDL"], subject="1-11")
        trials.select(trials.index.duration_s < 60)
        """
        keep = np.ones(len(self), dtype=bool) if mask is None else np.array(mask, dtype=bool)
        if keep.shape != (len(self),):
            raise DataError(
                f"{self.title} has {len(self)} trials, but the mask has shape {keep.shape}. "
                "Give one True or False for each trial."
            )
        for column, wanted in columns.items():
            if column not in self.index:
                raise DataError(
                    f"{self.title} has no column {column!r}. It has {', '.join(self.index)}."
                )
            if column == "subject" and isinstance(wanted, str):
                wanted = self._subjects_named(wanted)
            values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
            keep &= self.index[column].isin(values).to_numpy()
        return self._take(np.flatnonzero(keep))

    def _take(self, rows: Array) -> Dataset:
        return replace(
            self,
            recordings=[self.recordings[row] for row in rows.tolist()],
            index=self.index.iloc[rows].reset_index(drop=True),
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
        people = self.index["subject"].nunique()
        return (
            f"<{self.title}: {people} {'person' if people == 1 else 'people'}, {falls} falls, "
            f"{len(self) - falls} daily activities>"
        )
