"""What a column's name says: its quantity, its axis and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from falllab.phones.text import first_match, squash
from falllab.recording import G

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
M_S2_PER = {"m/s2": 1.0, "g": G, "mg": G / 1000, "cm/s2": 0.01}

_UNITS = {
    "m/s2": r"m/s(ec)?(.?2|\W|ý|â2|/s)?|m.?s.?[-−]2|m_?p?s_?2|mss",  # as code pages mangle "²"
    "cm/s2": r"cm/s(ec)?(.?2|\W|ý|â2|/s)|cm.?s.?[-−]2|cm_?p?s_?2|gal",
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

# What is left of a name without its axis and unit -> quantity. The first match counts.
_QUANTITIES = {
    "other": r".*(magnet|bias).*|b|mag|location.*|(game|geo).*orientation",
    "linear": r".*(linear|user|body|free)acc.*|lin(ear)?(acc.*)?|.*without(g|gravity)|acc.*linear",
    "gravity": r"(motion)?grav(ity)?(sensor|acceleration)?",
    "angular_velocity": r"gyr(o|oscope|orotation)?(uncalibrated)?|w|omega|angularvelocity"
    r"|(motion)?rotationrate",
    "acceleration": r"a|gf|gforce|(total|raw)?(acc|accel|acceleration|accelerometer)"
    r"(acceleration|uncalibrated|withg|(including|with)gravity)?",
    "orientation": r"orientation|attitude",
}
# Failing those, the same among any other words, such as a chip's name. Words are one space apart.
_QUANTITY_WORDS = {
    "other": r"mag|magn\w*|compass|bias|quat\w*|rotation vector|gps|location|pos|accuracy",
    "linear": r"(lin|linear|user|free|dynamic) ?acc\w*|acc\w* (lin|linear|user|free|dynamic)"
    r"|(without|no|wo|minus|excluding) g(ravity)?",
    "gravity": r"(?<!with )(?<!including )(?<!incl )grav(ity)?",
    "angular_velocity": r"gyr\w*|angular (velocity|rate)|rotation rate",
    "acceleration": r"acc|accl|acce|accel\w*",
}
_DERIVED = re.compile(
    r"\b(std|sd|var|min|max|mean|avg|rms|diff|delta|jerk|offset|err(or)?|filt\w*|smooth\w*)\b"
)
WORN = re.compile(r"watch|wrist|headphones?|airpods?|earbuds?|bluetooth")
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
_CLOCK_WORD = re.compile(r"\b(time|timestamps?|times|elapsed|uptime|epoch|datetime)\b")
_NO_CLOCK = re.compile(r"\b(zone|delta|diff|step|interval|period|start|end|offset|gps|location)\b")
_OWN_CLOCK = re.compile(r"(accelerometer|gyro|motion)timestamp(sincereboot)?")


@dataclass(frozen=True)
class Triple:
    """Three columns that belong together. `quantity` is None where the names do not say.

    "unnamed" stands for a name that has the accelerometer's among other words.
    """

    stem: str
    quantity: str | None
    positions: tuple[int, ...]
    units: frozenset[str]


@lru_cache(maxsize=1024)
def unit_named(text: str) -> str | None:
    text = re.sub(r"^in |[\s()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())
    return first_match(text, _UNITS)


def name_and_unit(header: str) -> tuple[str, str | None]:
    """The header "Time since start in ms" gives ("timesincestart", "ms")."""
    name, unit = _without_unit(header)
    return squash(name), unit


@lru_cache(maxsize=1024)
def _without_unit(header: str) -> tuple[str, str | None]:
    header = unicodedata.normalize("NFKC", header[:200]).strip()
    if bracket := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", header):
        name, inside = bracket.groups()
        if (angle := _ANGLES.match(squash(inside))) and squash(name).startswith("orientation"):
            return "orientation" + angle[2], "deg"
        if squash(inside) in ("x", "y", "z"):
            return header, None
        bare_name, unit = _without_unit(name)
        return bare_name, unit_named(inside) or unit
    for cut in re.finditer(r"\s+in\s+|[\s_/.-]+|(?<=[a-z])(?=[A-Z])", header):
        if cut.start() and (unit := unit_named(header[cut.end() :])):
            return re.sub(r"(?i)[\s_]in$", "", header[: cut.start()]), unit
    if joined := re.fullmatch(r"(time|timestamp)(ms|us|ns|sec|millis|nanos)", squash(header)):
        return joined[1], unit_named(joined[2])
    return header, None


@lru_cache(maxsize=1024)
def _words(header: str) -> str:
    """ "BMI160_AccX_raw (g)" gives "bmi 160 acc x raw"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", _without_unit(header)[0])
    words = " ".join(re.findall(r"\d+|[^\W\d_]+", name.casefold().replace("axis", " ")))
    return re.sub(r"\b([agm]|acc|accel|acceleration|gyro?|mag)([xyz])\b", r"\1 \2", words)


def quantity_named(name: str) -> str | None:
    return first_match(re.sub(f"^({WORN.pattern})", "", name), _QUANTITIES)


def _quantity_among(words: str) -> str | None:
    return next(
        (q for q, word in _QUANTITY_WORDS.items() if re.search(rf"\b({word})\b", words)), None
    )


def sensor_named(text: str) -> str | None:
    """The quantity that a cell such as "TYPE_ACCELEROMETER" or "BMI160 Gyro" names."""
    return quantity_named(squash(text)) or _quantity_among(_words(text))


def is_raw(name: str) -> bool:
    return "uncal" in name or name.endswith("raw")


def _stem_and_axis(column: str) -> tuple[str, str] | None:
    name, words = name_and_unit(column)[0].replace("axis", ""), _words(column).split()
    if angle := _ANGLES.fullmatch(name):
        return "orientation", _ANGLE_AXES[angle[2]]
    if len(lone := [word for word in words if word in ("x", "y", "z")]) == 1:
        stem, axis = squash("".join(word for word in words if word not in lone)), lone[0]
    elif name.endswith(("x", "y", "z")) and not re.match("[xyz].*(gravity|velocity)$", name):
        stem, axis = name[:-1], name[-1]
    elif name.startswith(("x", "y", "z")):
        stem, axis = name[1:], name[0]
    else:
        return None
    return None if stem == "orientation" else (stem, axis)  # x, y, z do not say which angle


def _quantity_of(stem: str, column: str) -> str | None:
    if quantity := quantity_named(stem):
        return quantity
    words = re.sub(r"\b[xyz]\b ?", "", _words(column))
    quantity = None if _DERIVED.search(words) else _quantity_among(words)
    return "unnamed" if quantity == "acceleration" else quantity


def triples(header: list[str]) -> list[Triple]:
    """Every set of x, y and z columns, and of azimuth, pitch and roll."""
    axes: dict[str, dict[str, list[int]]] = {}
    for position, column in enumerate(header):
        if named := _stem_and_axis(column):
            axes.setdefault(named[0], {}).setdefault(named[1], []).append(position)
    found = []
    for stem, columns in axes.items():
        if len(columns) == 3:
            x, y, z = (columns[axis] for axis in "xyz")
            quantity = _quantity_of(stem, header[x[0]])
            for i in range(max(len(x), len(y), len(z))):
                positions = tuple(same[min(i, len(same) - 1)] for same in (x, y, z))
                found.append(Triple(stem, quantity, positions, units(header, positions)))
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
        return _clock_among_words(triple, header)
    # Tables pasted side by side repeat one name: each is timed by the nearest on its left.
    same = [entry[3] for entry in ranked if entry[:3] == min(ranked)[:3]]
    return max((p for p in same if p < min(triple.positions)), default=same[0])


def is_clock(column: str) -> bool:
    name = name_and_unit(column)[0]
    return any(re.fullmatch(clock, name) for clock in [*_CLOCKS, _OWN_CLOCK.pattern])


def _clock_among_words(triple: Triple, header: list[str]) -> int | None:
    """A name such as "Node_Timestamp_Unix", if it is no other sensor's; the likest if several."""
    own = set(_words(header[triple.positions[0]]).split())
    kind = _quantity_among(_words(header[triple.positions[0]])) or "acceleration"
    shared = {
        position: len(own.intersection(words.split()))
        for position, words in enumerate(map(_words, header))
        if _CLOCK_WORD.search(words)
        and not _NO_CLOCK.search(words)
        and _quantity_among(words) in (None, kind)
    }
    return max(shared, key=lambda position: shared[position], default=None)
