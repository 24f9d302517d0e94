"""One trial in standard units."""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from falllab.errors import DataError, MissingSensorError

Array = NDArray[Any]

G = 9.80665  # m/s²
MAX_GAP_S = 2.0  # nothing is ever interpolated across a longer silence

# Optional sensor -> (columns, what to call it in a message)
OPTIONAL_SENSORS = {
    "angular_velocity": (3, "gyroscope"),
    "orientation": (3, "orientation sensor"),
    "gravity": (3, "gravity sensor"),
    "device_motion": (12, "device motion"),
}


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
    check: False takes the arrays exactly as they are, for callers that have checked them.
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
    check: InitVar[bool] = True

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
    def duration_s(self) -> float:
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
