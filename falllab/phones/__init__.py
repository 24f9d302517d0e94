"""Reads logger apps' exports, and a live feed (`remote`, `feed`). Only `read` is public.

`reader` takes an export through these steps, each helped by the modules in brackets:

    files      find its sheets (sheets, text)
    tables     find each sheet's header and rows
    streams    find each sensor's three columns (headers, columns, groups, cells, clock)
    choice     choose the accelerometer's
    apps       tell its unit and signs from the app (metadata)
    assemble   make a Recording (mending, batches, gravity, orientation)
    quality    warn of what remains
"""

import warnings

from falllab.errors import DataWarning
from falllab.phones.options import Columns, Pick, checked_options
from falllab.phones.reader import Source, read_export, shown_name
from falllab.recording import Recording

__all__ = ["read"]


def read(
    path: Source,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    pick: Pick | None = None,
) -> Recording:
    """Read a phone's export (a file, zip or folder) or a DataFrame of time, x, y and z.

    Knows phyphox, Sensor Logger, Physics Toolbox, SensorLog, AndroSensor and MobiFall trials.
    What was assumed or mended is in the result's `notes`; what was mended or is doubtful is also
    raised as a DataWarning. An ambiguous file is refused with a DataError. To settle it:

    unit: of the acceleration: "m/s2", "g", "mg" or "cm/s2".
    time_unit: of a numeric time column: "s", "ms", "us", "ns" or "min".
    rate_hz: ignore any time column, and take the rows as evenly spaced at this rate.
    columns: time, x, y and z (or only x, y and z), by name or by number from 1.
        A leading minus turns an axis round: "t,-ax,-ay,-az".
    pick: the rows to keep of a table with several recordings: "device=A", "subject=2,trial=1"
        or {"device": "A"}.
    """
    reading = read_export(path, checked_options(unit, time_unit, rate_hz, columns, pick))
    for doubt in reading.doubts:
        warnings.warn(f"{shown_name(path)}: {doubt}", DataWarning, stacklevel=2)
    return reading.recording
