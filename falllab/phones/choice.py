"""Chooses, among an export's streams, the ones to read as each sensor."""

from falllab.errors import DataError
from falllab.phones.gravity import WHAT_TO_RECORD
from falllab.phones.notes import Notes, listed
from falllab.phones.streams import Stream

_DEVICE_MOTION = ("orientation", "motionrotationrate", "motiongravity", "motionuseracceleration")


def of_the_phone(streams: list[Stream], notes: Notes) -> list[Stream]:
    """Without those of a watch or headphones, where the phone's own accelerometer is there too."""
    worn = [stream for stream in streams if stream.worn_on]
    rest = [stream for stream in streams if not stream.worn_on]
    names = listed(
        sorted({s.sheet.path.name if str(s.worn_on) in s.sheet.name else s.label for s in worn})
    )
    if worn and any(
        (s.quantity in ("acceleration", "unnamed", "chosen", "gravity") or _is_logger(s))
        and (s.quantity != "unnamed" or not s.stem or "phone" in s.stem)
        for s in rest
    ):
        notes.tell(f"Read the phone, and passed over the watch, headphones or the like: {names}.")
        return rest
    if worn and _is_logger(worn[0]) and not worn[0].columns.options.columns:
        raise DataError(
            f"it holds the motion of a watch or headphones ({names}), and not the phone's. "
            f"{WHAT_TO_RECORD}"
        )
    for stream in worn:
        if stream.quantity == "acceleration" and stream.stem:
            stream.quantity = "unnamed"  # no surer than the same sensor worn elsewhere
    return streams


def acceleration_streams(streams: list[Stream]) -> list[Stream]:
    """The one stream that is the acceleration, or the two that add up to it."""

    def of(*quantities: str) -> list[Stream]:
        return [stream for stream in streams if stream.quantity in quantities]

    if len({stream.sheet.path.parent for stream in streams}) > 1:
        _refuse_several_sheets(streams)
    total = [s for s in of("acceleration") if not s.is_raw]
    # Beside gFx, Physics Toolbox's ax has no gravity.
    with_gf = {s.sheet for s in total if s.stem == "gf"}
    total = [s for s in total if s.stem == "gf" or s.sheet not in with_gf]
    unnamed = of("unnamed")
    if total:
        # An unnamed table in another sheet is another recording.
        total += [s for s in unnamed if s.sheet is not total[0].sheet and not _is_logger(s)]
    if chosen := of("chosen") or total:
        return _only(chosen)
    if of("linear") and of("gravity") and not any(map(_starts_at_1_g, unnamed)):
        return _only(of("linear")) + _only(of("gravity"))
    if len({s.sheet.path for s in unnamed}) == 1:
        unnamed = [s for s in unnamed if not s.is_raw] or unnamed
    if rest := of("acceleration") or unnamed:
        return _only(rest)
    if of("linear"):
        raise DataError(
            f"its acceleration has no gravity in it, and the detectors need it. {WHAT_TO_RECORD}"
        )
    held = " and ".join(sorted({stream.quantity.replace("_", " ") for stream in streams}))
    raise DataError(f"it holds no accelerometer{', only ' if held else ''}{held}. {WHAT_TO_RECORD}")


def _starts_at_1_g(stream: Stream) -> bool:
    size = stream.columns.typical_size(stream.triple.positions)
    return bool(stream.triple.quantity) and (0.87 < size < 1.12 or 8.5 < size < 11)


def _is_logger(stream: Stream) -> bool:
    """Whether it is Sensor Logger's."""
    return stream.clock_name == "secondselapsed"


def sensor_streams(sensor: str, streams: list[Stream]) -> list[Stream]:
    """The columns of an optional sensor; none if the export lacks it."""
    if sensor == "device_motion":
        by_stem = {stream.stem: stream for stream in streams}
        return [by_stem[s] for s in _DEVICE_MOTION] if by_stem.keys() >= {*_DEVICE_MOTION} else []
    found = [stream for stream in streams if stream.quantity == sensor]
    # Calibrated first; Core Motion's rotation rate is the gyroscope without its bias.
    return sorted(found, key=lambda s: (s.is_raw, not s.stem.startswith("motion")))[:1]


def _only(streams: list[Stream]) -> list[Stream]:
    _refuse_several_sheets(streams)
    if len(streams) > 1:
        labels = listed([stream.label for stream in streams])
        raise DataError(
            f"several sets of columns could be the acceleration ({labels}). "
            "Choose by name or number in columns (--columns time,x,y,z)."
        )
    return streams


def _refuse_several_sheets(streams: list[Stream]) -> None:
    if len(names := sorted({str(stream.sheet.path) for stream in streams})) > 1:
        raise DataError(
            f"it holds several recordings ({listed(names)}). Give them one at a time, or add a "
            "labels CSV and use falllab.load for a whole data set."
        )
