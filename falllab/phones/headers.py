"""What a column's name says: its quantity, its axis and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from falllab.phones.text import squash
from falllab.recording import G

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
M_S2_PER = {"m/s2": 1.0, "g": G, "mg": G / 1000}

_UNITS = {
    "m/s2": r"m/s(ec)?(.?2|\W|ý|â2|/s)?|m.?s.?[-−]2|m_?p?s_?2|mss",  # as code pages mangle "²"
    "g": r"gs?|g-?force",
    "mg": r"mg|milli-?g",
    "rad/s": r"rad(ians)?[/_]?s(ec)?|rps",
    "deg/s": r"(deg(rees)?|.?°)[/_]?s(ec)?|dps",
    "rad": r"rad(ians)?",
    "deg": r"deg(rees)?|(azimuth|pitch|roll)?.?°",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis(econds?)?",
    "us": r"(u|.?μ)s(ecs?)?|micros(econds?)?",
    "ns": r"ns|nsecs?|nanos(econds?)?",
    "min": r"mins?|minutes?",
    "other": r"(u|.?μ)t|m|cm|mm|h|hours?|days?",
}
_UNIT = re.compile("|".join(f"(?P<u{i}>{unit})" for i, unit in enumerate(_UNITS.values())))

# What is left of a name without its axis and unit -> quantity. The first match counts.
_QUANTITIES = {
    "other": r".*(magnet|bias|watch|wrist|headphone).*|b|mag|location.*|(game|geo).*orientation",
    "linear": r".*(linear|user|body)acc.*|lin(ear)?(acc.*)?|.*without(g|gravity)|acc.*linear",
    "gravity": r"(motion)?grav(ity)?(sensor|acceleration)?",
    "angular_velocity": r"gyr(o|oscope|orotation)?(uncalibrated)?|w|omega|angularvelocity"
    r"|(motion)?rotationrate",
    "acceleration": r"a|gf|gforce|(total|raw)?(acc|accel|acceleration|accelerometer)"
    r"(acceleration|uncalibrated|withg|(including|with)gravity)?",
    "orientation": r"orientation|attitude",
}
_ANGLES = re.compile(r"(orientation|motion|attitude)?[xyz]?(azimuth|yaw|pitch|roll)")
_ANGLE_AXES = {"azimuth": "x", "yaw": "x", "pitch": "y", "roll": "z"}

# Best first: an elapsed time survives a spreadsheet, which rounds dates and long numbers.
_CLOCKS = [
    r"(seconds|time)?elapsed(time|seconds)?|timesincestart|relativetime",
    r"(sensor|event|sample|epoch|unix|utc)?(t|ts|time|timestamp)(utc)?|epoch|seconds?|secs?"
    r"|millis(econds)?|micros(econds)?|nanos(econds)?|ms|zeit|temps|tiempo|tempo|tijd",
    r"datetime|clock|loggingtime|yyyymoddhhmisssss",
    r"date",
]
_OWN_CLOCK = re.compile(r"(accelerometer|gyro|motion)timestamp(sincereboot)?")


@dataclass(frozen=True)
class Triple:
    """Three columns that belong together. `quantity` is None where the names do not say."""

    stem: str
    quantity: str | None
    positions: tuple[int, ...]
    units: frozenset[str]


def unit_named(text: str) -> str | None:
    text = re.sub(r"^in |[\s()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())
    found = _UNIT.fullmatch(text)
    return list(_UNITS)[int(str(found.lastgroup)[1:])] if found else None


@lru_cache(maxsize=1024)
def name_and_unit(header: str) -> tuple[str, str | None]:
    """The header "Time since start in ms" gives ("timesincestart", "ms")."""
    header = unicodedata.normalize("NFKC", header[:200]).strip()
    if bracket := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", header):
        name, inside = bracket.groups()
        if (angle := _ANGLES.match(squash(inside))) and squash(name).startswith("orientation"):
            return "orientation" + angle[2], "deg"
        if squash(inside) in ("x", "y", "z"):
            return squash(header), None
        bare_name, unit = name_and_unit(name)
        return bare_name, unit_named(inside) or unit
    for cut in re.finditer(r"\s+in\s+|[\s_/.-]+|(?<=[a-z])(?=[A-Z])", header):
        if cut.start() and (unit := unit_named(header[cut.end() :])):
            return squash(re.sub(r"(?i)[\s_]in$", "", header[: cut.start()])), unit
    if joined := re.fullmatch(r"(time|timestamp)(ms|us|ns|sec|millis|nanos)", squash(header)):
        return joined[1], unit_named(joined[2])
    return squash(header), None


def quantity_named(name: str) -> str | None:
    return next((q for q, pattern in _QUANTITIES.items() if re.fullmatch(pattern, name)), None)


def triples(header: list[str]) -> list[Triple]:
    """Every set of x, y and z columns, and of azimuth, pitch and roll."""
    axes: dict[str, dict[str, list[int]]] = {}
    for position, column in enumerate(header):
        name = name_and_unit(column)[0].replace("axis", "")
        if angle := _ANGLES.fullmatch(name):
            stem, axis = "orientation", _ANGLE_AXES[angle[2]]
        elif name.endswith(("x", "y", "z")) and not re.match("[xyz].*(gravity|velocity)$", name):
            stem, axis = name[:-1], name[-1]
        elif name.startswith(("x", "y", "z")):
            stem, axis = name[1:], name[0]
        else:
            continue
        if angle or stem != "orientation":  # x, y and z do not say which angle is which
            axes.setdefault(stem, {}).setdefault(axis, []).append(position)
    found = []
    for stem, columns in axes.items():
        if len(columns) == 3:
            x, y, z = (columns[axis] for axis in "xyz")
            for i in range(max(len(x), len(y), len(z))):
                positions = tuple(same[min(i, len(same) - 1)] for same in (x, y, z))
                found.append(
                    Triple(stem, quantity_named(stem), positions, units(header, positions))
                )
    return found


def units(header: list[str], positions: tuple[int, ...]) -> frozenset[str]:
    return frozenset(unit for p in positions if (unit := name_and_unit(header[p])[1]))


def clock_for(triple: Triple, header: list[str]) -> int | None:
    """The position of the column that times a triple."""
    ranked = []
    for position, column in enumerate(header):
        name, unit = name_and_unit(column)
        if own := _OWN_CLOCK.fullmatch(name):
            owner = "motion" if triple.stem == "orientation" else triple.stem
            rank = -1 if owner.startswith(own[1]) else None
        else:
            rank = next((i for i, clock in enumerate(_CLOCKS) if re.fullmatch(clock, name)), None)
        if rank is not None:
            ranked.append((rank, unit is None, name, position))
    if not ranked:
        return None
    # Tables pasted side by side repeat one name: each is timed by the nearest on its left.
    same = [entry[3] for entry in ranked if entry[:3] == min(ranked)[:3]]
    return max((p for p in same if p < min(triple.positions)), default=same[0])
