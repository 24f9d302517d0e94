"""Puts an export's streams into standard units, on one clock, as a Recording."""

from dataclasses import dataclass

import numpy as np

from falllab.errors import DataError
from falllab.phones.apps import PLAIN, App
from falllab.phones.choice import sensor_streams
from falllab.phones.clock import usual_step
from falllab.phones.gravity import choose_scale, refuse_without_gravity
from falllab.phones.headers import M_S2_PER
from falllab.phones.mending import mend
from falllab.phones.notes import Notes, counted
from falllab.phones.options import Options
from falllab.phones.orientation import standard_orientation, with_android_pitch
from falllab.phones.streams import Stream
from falllab.recording import MAX_GAP_S, OPTIONAL_SENSORS, Array, G, Recording
from falllab.signals import interpolate

_IMPOSSIBLE_G = 500  # phones measure up to 32 g
_FASTEST_RAD_S = 70  # phones measure up to 4000 °/s


@dataclass
class _Samples:
    """shifts_s: how far the clock was moved on at each restart."""

    time: Array
    values: Array
    shifts_s: list[float]

    def keep(self, rows: slice | Array) -> None:
        self.time, self.values = self.time[rows], self.values[rows]


def assemble(
    source: list[Stream], streams: list[Stream], app: App, options: Options, notes: Notes
) -> tuple[Recording, float]:
    """The recording, and its first sample's time on the file's clock.

    source: the stream that is the acceleration, or the two that add up to it.
    """
    main, rows_s = _first_stream(source, notes)
    main = _acceleration(main, source, app, options, notes)
    origin = main.time[0]

    def from_origin(time: Array) -> Array:
        # Times since 1970 carry less than a microsecond of precision.
        return (time - origin).round(6) if abs(origin) > 1e8 else time - origin

    recording = Recording(from_origin(main.time), main.values, source=app.name, check=False)
    ends_s = [(rows_s[0] - origin, 0.0), (recording.time[-1], rows_s[1] - origin)]
    recording.blank_s = tuple((float(a), float(b)) for a, b in ends_s if b - a > 1e-3)
    for sensor, (_, word) in OPTIONAL_SENSORS.items():
        if not (parts := sensor_streams(sensor, streams)):
            continue
        own_notes = Notes()
        try:
            if options.rate_hz and parts[0].sheet is not source[0].sheet:
                raise DataError("it has a clock of its own, and rate_hz replaces only one.")
            samples = _optional(sensor, parts, main, app, own_notes)
        except DataError as error:
            notes.warn(f"Left out the {word}: {error}")
            continue
        for remark in own_notes.warnings:
            if remark not in notes.remarks:
                notes.warn(f"{word.capitalize()}: {remark}")
        setattr(recording, sensor, samples.values)
        if not np.array_equal(samples.time, main.time):
            recording.sensor_times[sensor] = from_origin(samples.time)
    return recording, float(origin)


def _samples(
    time: Array, values: Array, notes: Notes, shifts_s: list[float] | None = None
) -> _Samples:
    if not np.isfinite(time.sum() + values.sum()):
        whole = np.isfinite(time + values.sum(axis=1))
        blank = np.isnan(time) & np.isnan(values).all(axis=1)
        if broken := np.count_nonzero(~whole & ~blank):
            notes.warn(f"Dropped {counted(broken, 'row')} with an empty or unreadable cell.")
        time, values = time[whole], values[whole]
    if len(time) < 2:
        raise DataError("it has fewer than two whole samples, which is too short. Record again.")
    return _Samples(*mend(time, values, notes, shifts_s))


def _first_stream(source: list[Stream], notes: Notes) -> tuple[_Samples, tuple[float, float]]:
    """Its samples, and the times of its first and last row, which may be empty."""
    values = source[0].values(notes)
    try:
        time = source[0].seconds(values, notes)
    except DataError:
        if len(source) == 1:  # an option can mend a clock, and nothing can bring gravity back
            refuse_without_gravity(values[np.isfinite(values).all(axis=1)])
        raise
    samples = _samples(time, values, notes)
    before_s, after_s = _empty_ends_s(time, values)
    return samples, (samples.time[0] - before_s, samples.time[-1] + after_s)


def _empty_ends_s(time: Array, values: Array) -> tuple[float, float]:
    """For how long the clock runs before the first whole sample, and after the last."""
    if np.isfinite(values[[0, -1]]).all():
        return 0.0, 0.0
    timed = np.isfinite(time)
    whole_s = time[timed & np.isfinite(values).all(axis=1)][[0, -1]]
    first_s, last_s = np.abs(time[timed][[0, -1]] - whole_s)
    return (first_s, last_s) if whole_s[0] <= whole_s[1] else (last_s, first_s)


def _acceleration(
    samples: _Samples, source: list[Stream], app: App, options: Options, notes: Notes
) -> _Samples:
    """The first stream's samples in m/s², with gravity, and with Android's signs."""
    stated = None if options.unit else source[0].unit or app.unit
    if stated and stated not in M_S2_PER:
        raise DataError(f"{source[0].label} are not in a unit of acceleration. Give unit (--unit).")
    if len(source) == 2:
        if options.rate_hz and source[0].sheet is not source[1].sheet:
            raise DataError("its acceleration is the sum of two timed sheets. Leave out rate_hz.")
        if source[0].triple.units != source[1].triple.units:
            raise DataError("its gravity and linear acceleration differ in unit. Convert one.")
        gravity = _samples(*source[1].read(notes), notes, samples.shifts_s)
        samples = _with_gravity(samples, gravity, notes)
        notes.tell("Added gravity to the acceleration without it.")

    # Rows of zeros before the sensor's first report would look like a free fall.
    if not samples.values[0].any() and (first := int(samples.values.any(axis=1).argmax())):
        notes.warn(f"Dropped {counted(first, 'row')} of zeros from before the sensor started.")
        samples.keep(slice(first, None))
    step_s = usual_step(samples.time) or 1.0
    scale = choose_scale(samples.values, step_s, stated, options.unit, app.name != PLAIN, notes)
    if app.name == "Sensor Logger" and scale == G:  # it uses g only with Apple's signs
        app.sign = -1
    if app.sign < 0:
        notes.tell("Turned Apple's signs into Android's.")
    samples.values *= app.sign * scale
    if max(samples.values.max(), -samples.values.min()) > _IMPOSSIBLE_G * G:
        possible = np.abs(samples.values).max(axis=1) <= _IMPOSSIBLE_G * G
        impossible = np.count_nonzero(~possible)
        if impossible > max(3, len(possible) / 20) or not possible.any():
            raise DataError(
                f"it has {counted(impossible, 'sample')} above {_IMPOSSIBLE_G} g, as when a "
                "spreadsheet loses the decimal mark. Use the app's own export."
            )
        notes.warn(f"Dropped {counted(impossible, 'impossible sample')} above {_IMPOSSIBLE_G} g.")
        samples.keep(possible)
    return samples


def _with_gravity(linear: _Samples, gravity: _Samples, notes: Notes) -> _Samples:
    """The sum, at the times for which gravity is known."""
    after = gravity.time.searchsorted(linear.time).clip(1, len(gravity.time) - 1)
    apart_s = np.minimum(*(np.abs(gravity.time[i] - linear.time) for i in (after - 1, after)))
    known = apart_s <= min(max(0.05, 1.5 * usual_step(gravity.time)), MAX_GAP_S / 2)
    if np.count_nonzero(known) < 2:
        raise DataError("its gravity and its acceleration share no times. Export it again.")
    if not known.all():
        notes.warn(f"Dropped {counted(np.count_nonzero(~known), 'sample')} with no gravity to add.")
    time = linear.time[known]
    total = linear.values[known] + interpolate(time, gravity.time, gravity.values)
    return _Samples(time, total, linear.shifts_s)


def _optional(sensor: str, parts: list[Stream], main: _Samples, app: App, notes: Notes) -> _Samples:
    readings = [part.read(notes) for part in parts]
    samples = _samples(readings[0][0], np.hstack([v for _, v in readings]), notes, main.shifts_s)
    if samples.time[0] > main.time[-1] or samples.time[-1] < main.time[0]:
        raise DataError("its times do not overlap the accelerometer's.")
    values, unit = samples.values, parts[0].unit
    if sensor == "device_motion":
        values[:, :3] = values[:, [1, 2, 0]]  # yaw goes last
    elif sensor == "gravity":
        size = np.median(np.linalg.norm(values, axis=1))
        if not (0.9 < size < 1.1 or 0.9 < size / G < 1.1):
            raise DataError(f"its magnitude is {size:.3g}, which is not 1 g.")
        values = values * app.sign * (G if size < 2 else 1)
    elif sensor == "angular_velocity":
        if unit not in ("rad/s", "deg/s"):
            unit = "deg/s" if np.abs(values).max() > _FASTEST_RAD_S else "rad/s"
            if app.name == PLAIN or unit == "deg/s":
                notes.warn(f"Its columns have no unit. Assumed {unit}, from their size.")
        values = np.radians(values) if unit == "deg/s" else values
    elif app.name == "MobiFall":
        values = with_android_pitch(values)
    else:
        in_degrees = unit == "deg" or (unit is None and np.abs(values).max() > 6.3)
        angles_rad = np.radians(values) if in_degrees else values
        measured = interpolate(samples.time, main.time, main.values)
        values = standard_orientation(angles_rad, measured, app.angles)
    return _Samples(samples.time, values, samples.shifts_s)
