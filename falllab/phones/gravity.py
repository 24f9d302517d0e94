"""Checks the unit of acceleration against the one thing that every recording holds: gravity."""

import numpy as np

from falllab.errors import DataError
from falllab.phones.headers import M_S2_PER
from falllab.phones.notes import Notes
from falllab.recording import Array, G

WHAT_TO_RECORD = (
    'Record "Acceleration with g" in phyphox, "g-Force" in Physics Toolbox, or Accelerometer and '
    "Gravity in Sensor Logger (and give its whole export)."
)
_WEIGHTLESS_S = 3.0  # no phone falls for longer: it is a drop of 44 m
_SHOWN = {"m/s2": "m/s²", "g": "g", "mg": "mg (thousandths of g)", "cm/s2": "cm/s²"}


def choose_scale(
    values: Array, step_s: float, stated: str | None, given: str | None, trusted: bool, notes: Notes
) -> float:
    """The m/s² in one unit of `values`. `trusted`: the app is known to include gravity."""
    expected = given or stated
    if expected and _shows_gravity(values, step_s, M_S2_PER[expected], firm=False):
        return M_S2_PER[expected]
    fitting = next(
        (u for u in ("m/s2", "g") if _shows_gravity(values, step_s, M_S2_PER[u], u == "g")), None
    )
    if fitting and not expected:
        notes.tell(f"Assumed that acceleration is in {_SHOWN[fitting]}, as gravity suggests.")
        return M_S2_PER[fitting]
    if not expected and (scale := _small_unit(values, step_s, notes)):
        return scale
    magnitude = np.linalg.norm(values, axis=1)
    level = float(np.median(magnitude))
    to_g = M_S2_PER[expected or "m/s2"] / G
    if expected and fitting:
        doubt = f"the typical magnitude is {level:.3g}, which is gravity in {_SHOWN[fitting]}"
        if not given:
            raise DataError(
                f"the header says {_SHOWN[expected]}, but {doubt}. Give unit (--unit) to say "
                "which is right."
            )
        notes.warn(f"Read in {_SHOWN[given]} as asked, but {doubt}. Check unit.")
        return M_S2_PER[given]
    may_be_falling = len(values) * step_s < _WEIGHTLESS_S
    # Whatever a phone does, its magnitude averages at least 1 g from one rest to the next.
    may_be_vigorous = magnitude.mean() * to_g > 0.8
    if expected and (
        (given and (may_be_falling or may_be_vigorous))
        or (trusted and may_be_vigorous and level * to_g < 5)
    ):
        notes.warn(
            f"The phone never rests, so the unit ({_SHOWN[expected]}) could not be checked "
            "against gravity."
        )
        return M_S2_PER[expected]
    if not may_be_vigorous:
        raise _no_gravity(level)
    raise DataError(
        f"gravity cannot be found in the acceleration (its typical magnitude is {level:.3g}), so "
        "its unit is unknown or gravity was removed. If these columns are acceleration with "
        f"gravity, give unit (--unit). Otherwise: {WHAT_TO_RECORD}"
    )


def _no_gravity(level: float) -> DataError:
    return DataError(
        f"the acceleration has no gravity in it (its typical magnitude is {level:.2g}), and "
        f"the detectors need it. {WHAT_TO_RECORD}"
    )


def refuse_without_gravity(values: Array) -> None:
    """With no clock to go by, only what is too small for gravity in any unit."""
    magnitude = np.linalg.norm(values, axis=1)
    if len(values) > 100 and (level := float(np.median(magnitude))) < 0.5:
        raise _no_gravity(level)


def _small_unit(values: Array, step_s: float, notes: Notes) -> float | None:
    """The m/s² in one mg, cm/s² or count of a chip, if gravity shows in one of these."""
    moments = _blocks(values, max(0.2 / step_s, 4))
    means = moments.mean(axis=1)
    sizes = np.linalg.norm(means, axis=1)
    still = np.linalg.norm(moments.std(axis=1), axis=1) < 0.04 * sizes
    if np.mean(still) < 0.08:  # motion averages out over a second
        means = _blocks(values, 1 / step_s).mean(axis=1)
        sizes, still = np.linalg.norm(means, axis=1), np.ones(len(means), dtype=bool)
    level = float(np.median(sizes[still]))
    # Counts from an offset, as an analogue chip's are, point along the diagonal however it is held.
    if level < 50 or (means > 0.3 * sizes[:, None]).all():
        return None
    whole = not (moments % 1).any()
    large = moments[np.abs(moments) >= 100]
    if not whole and large.size > moments.size / 10 and not (large % 1).any():
        raise DataError(
            "only its small values have decimals, so the mark in them may group thousands. "
            "Save it without thousands separators."
        )
    counts = 2 ** round(np.log2(level))
    if 920 < level < 1080:
        # A sensor's own error is as large as these units' differences. Whole numbers favour mg.
        small = level < (975 if whole else 990)
        per_g = 100 * G if small else 1024 if whole and level > 1012 else 1000
        other = " Gravity can hardly tell mg, cm/s² and 1,024 counts apart; unit (--unit) can."
    elif whole and counts <= 2**16 and abs(level / counts - 1) < 0.08:
        per_g, other = counts, ""
    else:
        return None
    if not _shows_gravity(values, step_s, G / per_g, firm=True):
        return None
    unit = {1000: "mg", 100 * G: "cm/s2"}.get(per_g)
    assumed = f"acceleration is in {_SHOWN[unit]}" if unit else f"{per_g:,} counts are 1 g"
    notes.tell(f"Assumed that {assumed}, as gravity suggests (it reads {level:,.0f}).{other}")
    return G / per_g


def _shows_gravity(values: Array, step_s: float, scale: float, firm: bool) -> bool:
    """Whether any sign of gravity is there, if one unit is `scale` m/s².

    firm: ask for more. Motion without gravity easily reaches 1 m/s², and must not pass for 1 g.
    """
    to_g = scale / G
    if _rests_at_zero(values, step_s, to_g):
        return False

    # Calm, however the phone turns: most magnitudes are near 1 g.
    magnitude = np.linalg.norm(values[:: 1 + len(values) // 1000], axis=1) * to_g
    if np.mean(np.abs(magnitude - 1) < 0.12) > 0.6:
        return True

    # Vigorous: motion averages out over a second, and gravity does not.
    seconds = _blocks(values, len(values) / max(1, len(values) * step_s // 1)) * to_g
    steady = np.linalg.norm(seconds.mean(axis=1), axis=1)
    size = np.linalg.norm(seconds, axis=2).mean(axis=1)
    share = steady / np.maximum(size, 1e-9)
    if not firm and np.mean((steady > 0.55) & (steady < 1.6)) > 0.5:
        return True
    # Jumping: a phone that swings as it lands keeps only a part of gravity in its mean.
    lasting = np.linalg.norm(seconds.mean(axis=(0, 1)))
    if not firm and len(seconds) >= 10 and lasting > 0.4 and 0.8 < size.mean() < 1.6:
        return True
    near = np.abs(steady - 1) < 0.3
    clear = near & (share > (0.55 if len(near) >= 3 else 0.8))
    if np.mean(clear) > 0.6 or (len(near) >= 5 and np.mean(near) > 0.85):
        return True

    # Mostly falling or tumbling: it rests at 1 g for part of the time.
    moments = _blocks(values, max(0.2 / step_s, 4)) * to_g
    mean = np.linalg.norm(moments.mean(axis=1), axis=1)
    still = np.linalg.norm(moments.std(axis=1), axis=1) < 0.04
    at_rest = np.mean(still & (np.abs(mean - 1) < 0.06))
    return bool(at_rest > (0.08 if firm else 0.02))


def _rests_at_zero(values: Array, step_s: float, to_g: float) -> bool:
    """Without gravity, rest reads 0 and a drop reads 1 g: the mirror image of a real drop.

    The order tells them apart. A free fall is brief and ends in an impact, and rest follows one.
    """
    every = 1 + len(values) // 2500
    magnitude = np.linalg.norm(values[::every], axis=1) * to_g
    step_s *= every
    moving = np.flatnonzero(magnitude > 0.3)
    if len(moving) == 0:
        return True
    quiet_s = (np.diff(moving, prepend=-1, append=len(magnitude)) - 1) * step_s
    if quiet_s.max() > _WEIGHTLESS_S and len(moving) < len(magnitude) / 2:
        return True
    if np.count_nonzero(np.abs(magnitude - 1) < 0.1) * step_s > _WEIGHTLESS_S:
        return False
    moment = 1 + int(0.2 / step_s)
    starts_softly = magnitude[moving[0] : moving[0] + moment].max() < 1.5
    stops_hard = magnitude[max(0, moving[-1] - 3 * moment) :].max() > 1.5
    return bool((quiet_s[0] > 0.05 and starts_softly) or (quiet_s[-1] > 0.2 and stops_hard))


def _blocks(values: Array, length: float) -> Array:
    """Up to 400 runs of samples, spread over the recording."""
    size = int(np.clip(length, 1, len(values)))
    blocks = values[: len(values) // size * size].reshape(-1, size, 3)
    return blocks[:: 1 + len(blocks) // 400]
