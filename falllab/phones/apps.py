"""Recognises the app, and so the unit and the signs of its acceleration."""

import re
from dataclasses import dataclass

import numpy as np

from falllab.errors import DataError
from falllab.phones.choice import acceleration_streams
from falllab.phones.metadata import details, phyphox_starts
from falllab.phones.notes import Notes, counted
from falllab.phones.sheets import Sheet
from falllab.phones.streams import Stream
from falllab.phones.text import squash

PLAIN = "plain table"


@dataclass
class App:
    """unit: of its acceleration. sign: -1 for Apple's. angles: its likely convention for them."""

    name: str
    unit: str | None = None
    sign: int = 1
    angles: str = "TYPE_ORIENTATION"


def recognise(streams: list[Stream], sheets: list[Sheet], notes: Notes) -> App:
    stems = {stream.stem for stream in streams}
    clocks = {stream.clock_name for stream in streams}
    if stems & {"accelerometeracceleration", "motionuseracceleration"}:
        return App("SensorLog", "g", -1, "Core Motion")
    if "secondselapsed" in clocks and ("" in stems or _is_combined(streams)):
        return _sensor_logger(streams, sheets, notes)
    # Someone who turns all three axes round has already undone Apple's signs.
    apple = 1 if any(stream.signs == (-1, -1, -1) for stream in streams) else -1
    if "gf" in stems:
        if any("gftotal" in map(squash, stream.header) for stream in streams):
            notes.tell("Took it for an iPhone's, by its column gFTotal.")
            return App("Physics Toolbox", "g", apple, "Core Motion")
        notes.tell("Assumed Android's signs; on an iPhone, check that face up reads z = +9.8.")
        return App("Physics Toolbox", "g")
    if any(re.search("useracc(el(eration)?)?$", stem) for stem in stems):
        notes.tell("Took it for an iPhone's, since its columns have Core Motion's names.")
        return App(PLAIN, None, apple, "Core Motion")
    if "timesincestartinms" in clocks:
        return App("AndroSensor", "m/s2", angles="mirrored roll")
    if "timestampns" in clocks and any(stream.header[0] == "#timestamp(ns)" for stream in streams):
        return App("MobiFall", "m/s2")
    if "times" in clocks and any(
        "m/s^2" in stream.label.lower() and stream.stem != "a" and stream.quantity != "unnamed"
        for stream in streams
    ):
        if (pauses := len(phyphox_starts(sheets)) - 1) > 0:
            notes.warn(
                f"The recording had {counted(pauses, 'pause')}, which phyphox's clock leaves out. "
                "A sudden change there is not a movement."
            )
        return App("phyphox", "m/s2")
    notes.tell("Assumed Android's signs: face up on a table reads z = +9.8 m/s².")
    return App(PLAIN)


def _is_combined(streams: list[Stream]) -> bool:
    """Sensor Logger's one table for all sensors, whose `accelerometer` has no gravity."""
    sizes = {s.stem: s.columns.typical_size(s.triple.positions) for s in streams}
    return "accelerometer" in sizes and (
        "totalacceleration" in sizes
        or (
            bool(sizes.keys() & {"gravity", "accelerometeruncalibrated"})
            and not 8.5 < sizes["accelerometer"] < 11
        )
    )


def _sensor_logger(streams: list[Stream], sheets: list[Sheet], notes: Notes) -> App:
    for stream in streams:
        if "accelerometer" in (stream.sheet.name, stream.stem):
            stream.quantity = "linear"
    rows = details(sheets, "metadata", "platform")
    about = {key: squash(text) for key, text in rows[0].items()} if rows else {}
    platform = about.get("platform", "")
    source = acceleration_streams(streams)
    if platform == "android" or "totalacceleration" in (source[0].sheet.name, source[0].stem):
        return App("Sensor Logger (Android)", "m/s2", angles="getOrientation")
    if platform == "ios":
        if about.get("standardisation") in ("true", "1", "10", "wahr", "vrai", "verdadero"):
            return App("Sensor Logger (iOS)", "m/s2", angles="getOrientation")
        unit = "g" if "uncalibrated" in source[0].sheet.name else "m/s2"
        return App("Sensor Logger (iOS)", unit, -1, "Core Motion")
    if len(source) == 2:
        if not (sign := _sign_of(source[1], streams)):
            combined = source[0].sheet is source[1].sheet
            fault = (
                "combined CSV has no Metadata"
                if combined
                else "Metadata is missing or names no platform"
            )
            raise DataError(
                f"Sensor Logger's {fault}, and Android and iOS have opposite signs. Give the whole "
                "zip export, as the app wrote it."
            )
        notes.tell("With no Metadata, told the signs from the other sensors.")
        return App("Sensor Logger", "m/s2", sign, "Core Motion" if sign < 0 else "getOrientation")
    return App("Sensor Logger")


def _sign_of(gravity: Stream, streams: list[Stream]) -> int | None:
    """-1 if Sensor Logger's other sensors show Apple's signs, 1 if Android's."""
    for stream in streams:
        if stream.quantity == "acceleration" and stream.is_raw:
            size = np.nanmedian(np.linalg.norm(stream.values(Notes()), axis=1))
            if 0.5 < size < 2 or 5 < size < 20:
                return -1 if size < 2 else 1  # it is in g only with Apple's signs
        if stream.quantity == "orientation" and stream.sheet is gravity.sheet:
            # The platforms differ in the sign of pitch, which does not change x and z of "up".
            _, pitch, roll = stream.values(Notes()).T
            x, _, z = gravity.values(Notes()).T
            along = np.nan_to_num(np.cos(pitch) * (z * np.cos(roll) - x * np.sin(roll)))
            clear = along[np.abs(along) > 1]
            if len(clear) >= 10 and abs(np.sign(clear).mean()) > 0.9:
                return int(np.sign(clear.mean()))
    return None
