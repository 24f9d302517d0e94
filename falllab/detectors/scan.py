"""What a detector saw and decided in one recording."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from falllab.blind_spots import BlindSpot, blind_spots, seconds_outside
from falllab.recording import Array, Recording

ONE_FALL_S = 3.0  # further impacts this soon after an alarm belong to the same fall
_VERDICTS = np.array(["rejected", "undecided", "fall"])
_REJECTED, _UNDECIDED, _FALL = range(3)


@dataclass(frozen=True)
class Stage:
    """One test that every candidate must pass.

    values: what was measured for each candidate; NaN where the recording is too short to tell.
    above: True if a value passes at or above the threshold, False if at or below it.
    trace: the name of the trace on which a figure draws this threshold, if any.
    window_s: where the value was measured, in seconds from the impact, if always in one place.
    parameter: the detector's parameter that holds the threshold, if tuning may change it.
    gate: it only picks candidates or vetoes them, so passing it well makes no fall likelier.
    """

    name: str
    values: Array
    threshold: float
    unit: str = ""
    above: bool = True
    trace: str | None = None
    window_s: tuple[float, float] | None = None
    parameter: str | None = None
    gate: bool = False

    def margins(self, values: Array | None = None) -> Array:
        """How far each value is on the passing side. Physical ones as a share of the threshold."""
        room = (self.values if values is None else values) - self.threshold
        scale = abs(self.threshold) if self.unit not in ("", "points") else 1.0
        return (room if self.above else -room) / (scale if 0 < scale < np.inf else 1.0)

    def passes(self, threshold: float | Array | None = None) -> Array:
        """Whether each candidate passes, at the stage's own threshold or at another."""
        limit = self.threshold if threshold is None else threshold
        return self.values >= limit if self.above else self.values <= limit

    def describe(self, candidate: int) -> str:
        """What was measured for one candidate, and what is needed, in words."""
        unit = self.unit if self.unit in ("", "°") else f" {self.unit}"
        value = self.values[candidate]
        digits, fails = 3, value < self.threshold if self.above else value > self.threshold
        while fails and f"{value:.{digits}g}" == f"{self.threshold:.{digits}g}":
            digits += 1  # or it would seem to pass
        measured = "not measurable" if np.isnan(value) else f"{value:.{digits}g}{unit}"
        sign = "≥" if self.above else "≤"
        return f"{self.name} {measured} (needs {sign} {self.threshold:.{digits}g}{unit})"


@dataclass
class Scan:
    """A detector's working: its traces, its candidate impacts and each stage's decision.

    A candidate is a fall if it passes every stage, rejected if it fails one, and otherwise
    undecided: the recording began or ended too near it.

    traces: signals on `time`, each named as its axis is labelled, e.g. "magnitude (m/s²)".
    impact_s: the candidates' times, ascending. decided_s: when a phone could have decided each.
    details: more about each candidate, in words, from a detector that has more to say.
    too_short: no stretch of the recording is long enough for this detector to find a fall in.
    scanned: the recording, the sensors read, and the least duration needed; for `unjudged`.
    """

    time: Array
    traces: dict[str, Array]
    impact_s: Array
    decided_s: Array
    stages: Sequence[Stage]
    details: Sequence[str] = field(default_factory=tuple)
    too_short: bool = False
    scanned: tuple[Recording, Sequence[str], float] | None = field(default=None, repr=False)

    @cached_property
    def _codes(self) -> Array:
        """Each candidate's place in `_VERDICTS`: the worst that any stage gives it."""
        codes = np.full(len(self.impact_s), _FALL)
        for stage in self.stages if len(codes) else ():
            codes = np.minimum(codes, np.where(stage.passes(), _FALL, np.isnan(stage.values)))
        return codes

    @cached_property
    def verdicts(self) -> Array:
        """Each candidate's "fall", "rejected" or "undecided"."""
        return _VERDICTS[self._codes]

    @cached_property
    def alarm_rows(self) -> Array:
        """Which candidates raise an alarm: the first of each fall."""
        return self._first_of_each((self._codes == _FALL).nonzero()[0])

    def _first_of_each(self, rows: Array) -> Array:
        return rows[first_impacts(self.impact_s[rows])] if len(rows) > 1 else rows

    @property
    def nearest_row(self) -> int | None:
        """The first candidate of those that pass the most stages; None if there is none at all."""
        if len(self.impact_s) == 0:
            return None
        return int(np.sum([stage.passes() for stage in self.stages], axis=0).argmax())

    @property
    def alarms_s(self) -> Array:
        """The time of each fall's impact."""
        return self.impact_s[self.alarm_rows]

    @property
    def undecided_s(self) -> Array:
        """Impacts that could not be judged, other than those of a fall that raised an alarm."""
        times_s = self.impact_s[self._first_of_each(np.flatnonzero(self.verdicts == "undecided"))]
        alarms_s = self.alarms_s
        earlier = alarms_s.searchsorted(times_s - ONE_FALL_S)
        return times_s[earlier == alarms_s.searchsorted(times_s + ONE_FALL_S, side="right")]

    @cached_property
    def unjudged(self) -> list[BlindSpot]:
        """The stretches in which a fall could have gone unseen: `start_s`, `end_s` and `cause`."""
        return blind_spots(*self.scanned) if self.scanned else []

    @property
    def judged_s(self) -> float:
        """How many seconds of the recording lie outside `unjudged`."""
        if self.scanned is None:
            return float(np.ptp(self.time)) if len(self.time) else 0.0
        return seconds_outside(self.scanned[0], self.unjudged)

    @property
    def unfinished(self) -> bool:
        """Whether it raised no alarm, but began or ended before the detector could decide."""
        return not len(self.alarm_rows) and (self.too_short or _UNDECIDED in self._codes.tolist())

    @property
    def outcome(self) -> str:
        """The whole recording's "fall", "undecided" or, if all of it was judged, "no fall"."""
        if len(self.alarm_rows):
            return "fall"
        return "undecided" if self.unfinished or self.unjudged else "no fall"

    @property
    def margin(self) -> float:
        """The best candidate's room at its tightest stage: 0 or more for a fall, and -inf if
        there is no candidate. An undecided one is just under 0, the more so the less room it has.
        """
        if len(self.impact_s) == 0:
            return -np.inf
        room = np.full(len(self.impact_s), np.inf)
        for stage in self.stages:
            margins = stage.margins()
            room = np.fmin(room, np.where(margins >= 0, np.inf, margins) if stage.gate else margins)
        undecided = self._codes == _UNDECIDED
        room[undecided] = -0.01 / (1 + room[undecided])
        return float(room.max())

    @property
    def candidates(self) -> pd.DataFrame:
        """A row for each candidate: its time, each stage's value, and the verdict."""
        values = {f"{s.name} ({s.unit})" if s.unit else s.name: s.values for s in self.stages}
        return pd.DataFrame({"impact (s)": self.impact_s, **values, "verdict": self.verdicts})

    def reason(self, row: int) -> str:
        """What each stage made of one candidate."""
        described = [stage.describe(row) for stage in self.stages]
        return "; ".join([*described, *self.details[row : row + 1]])

    def reasons(self) -> list[str]:
        """Why each alarm was raised."""
        return [self.reason(row) for row in self.alarm_rows]

    def only(self, candidates: Array, samples: Array | None = None) -> Scan:
        """A copy with the candidates, and the samples of the traces, where these masks are True."""
        shown = np.empty(0, dtype=int) if samples is None else samples
        return replace(
            self,
            time=self.time[shown],
            traces={name: trace[shown] for name, trace in self.traces.items()},
            impact_s=self.impact_s[candidates],
            decided_s=self.decided_s[candidates],
            stages=[replace(stage, values=stage.values[candidates]) for stage in self.stages],
            details=list(compress(self.details, candidates)),
        )


def first_impacts(impact_s: Array) -> Array:
    """Which of these ascending times each begin a fall: those not just after one that does."""
    kept, quiet_until_s = [], -np.inf
    for row, time_s in enumerate(impact_s.tolist()):
        if time_s > quiet_until_s:
            kept.append(row)
            quiet_until_s = time_s + ONE_FALL_S
    return np.array(kept, dtype=int)


def in_segments(
    scan_segment: Callable[[Recording], Scan],
    recording: Recording,
    sensors: Sequence[str],
    min_duration_s: float,
) -> Scan:
    """The scan of a whole recording, which starts afresh after each gap."""
    segments = recording.segments()
    scan = join([scan_segment(segment) for segment in segments])
    scan.too_short = max(segment.duration_s for segment in segments) < min_duration_s
    scan.scanned = recording, sensors, min_duration_s
    return scan


def join(scans: Sequence[Scan]) -> Scan:
    """One scan from those of a recording's consecutive segments."""
    if len(scans) == 1:
        return scans[0]
    return Scan(
        time=np.concatenate([scan.time for scan in scans]),
        traces={n: np.concatenate([scan.traces[n] for scan in scans]) for n in scans[0].traces},
        impact_s=np.concatenate([scan.impact_s for scan in scans]),
        decided_s=np.concatenate([scan.decided_s for scan in scans]),
        stages=[
            replace(same[0], values=np.concatenate([stage.values for stage in same]))
            for same in zip(*(scan.stages for scan in scans), strict=True)
        ],
        details=[detail for scan in scans for detail in scan.details],
    )
