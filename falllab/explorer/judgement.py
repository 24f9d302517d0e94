"""What a detector made of one recording: its alarms and near misses, and the reasons in words."""

from __future__ import annotations

from functools import cached_property
from html import escape

import numpy as np

from falllab import plots
from falllab.blind_spots import summary
from falllab.detectors import Detector, Scan, Stage
from falllab.detectors.scan import ONE_FALL_S
from falllab.explorer.envelope import Line, Span
from falllab.recording import Array, Recording

MOST_NEAR_MISSES = 20  # in one recording; a day has thousands that were nowhere near
_NEAR_POINTS, _NEAR_MARGIN = 3.0, 0.25  # how far a detector's only score may fall short


class Judgement:
    """A `row` is a candidate's place in the scan."""

    def __init__(self, detector: Detector, recording: Recording, scan: Scan | None = None) -> None:
        self.detector, self.recording = detector, recording
        self.scan = detector.scan(recording) if scan is None else scan

    @cached_property
    def lines(self) -> dict[str, Line]:
        return {name: Line(self.scan.time, values) for name, values in self.scan.traces.items()}

    @cached_property
    def _scored(self) -> Scan:
        """The scan that `falllab.evaluate` goes by."""
        is_daily = self.recording.is_fall is not None and not self.recording.is_fall
        if is_daily and self.scan.unfinished:
            return self.detector.scan(self.detector.played_out(self.recording))
        return self.scan

    @property
    def is_wrong(self) -> bool:
        is_fall = self.recording.is_fall
        return is_fall is not None and bool(is_fall) != (len(self._scored.alarm_rows) > 0)

    @cached_property
    def _failures(self) -> tuple[Array, Array]:
        """For each candidate, how many stages it fails, and the sum of their margins."""
        counts, margins = np.zeros((2, len(self.scan.impact_s)))
        for stage in self.scan.stages:
            failed = ~stage.passes() & ~np.isnan(stage.values)
            counts += failed
            margins += np.where(failed, stage.margins(), 0)
        return counts, margins

    @cached_property
    def _ranking(self) -> Array:
        """Every row, the most fall-like first."""
        counts, margins = self._failures
        is_unscored = np.isnan(self.score.values if self.score else counts)
        return np.lexsort((-margins, counts, is_unscored, self.scan.verdicts != "fall"))

    @property
    def score(self) -> Stage | None:
        """The stage that decides, if the others only pick its candidates."""
        stages = [stage for stage in self.scan.stages if not stage.gate]
        return stages[0] if len(stages) == 1 else None

    @cached_property
    def near_rows(self) -> Array:
        """In order of time, the nearest misses: candidates that fail one stage at most, and belong
        neither to an alarm nor to a nearer miss."""
        scan, rows = self.scan, self._ranking
        near = (self._failures[0] <= 1) & (scan.verdicts != "fall")
        # Where one score decides, every footstep fails only one stage.
        if score := self.score:
            limit = _NEAR_POINTS if score.unit == "points" else _NEAR_MARGIN
            near &= ~(score.margins() < -limit)
        rows = rows[near[rows]]
        times_s, alarms_s = scan.impact_s[rows], scan.alarms_s
        earlier = alarms_s.searchsorted(times_s - ONE_FALL_S)
        rows = rows[earlier == alarms_s.searchsorted(times_s + ONE_FALL_S, "right")]
        kept: list[int] = []
        while len(rows) and len(kept) < MOST_NEAR_MISSES:
            kept.append(rows[0])
            rows = rows[np.abs(scan.impact_s[rows] - scan.impact_s[rows[0]]) > ONE_FALL_S]
        return np.array(sorted(kept), dtype=int)

    @cached_property
    def kinds(self) -> Array:
        """Each candidate's "alarm", "same fall", "near miss", "undecided" or "rejected"."""
        kinds = self.scan.verdicts.astype("U9")
        kinds[kinds == "fall"] = "same fall"
        kinds[self.scan.alarm_rows] = "alarm"
        kinds[self.near_rows[kinds[self.near_rows] == "rejected"]] = "near miss"
        return kinds

    def best_in(self, view: Span) -> int | None:
        """The first alarm in view, or else the candidate that came nearest to one."""
        times_s = self.scan.impact_s[self._ranking]
        rows = self._ranking[(times_s >= view[0]) & (times_s <= view[1])]
        return int(rows[0]) if len(rows) else None

    def failed(self, row: int) -> list[str]:
        """The stages that rejected this candidate, each with its value and its threshold."""
        stages = [s for s in self.scan.stages if not (s.passes()[row] or np.isnan(s.values[row]))]
        return [stage.describe(row) for stage in stages]

    def verdict(self) -> str:
        count = len(self.scan.alarm_rows)
        alarms = {0: "no alarm", 1: "1 alarm"}.get(count, f"{count:,} alarms")
        if self.recording.is_fall is None:
            return alarms
        if self.recording.is_fall:
            return "a missed fall" if self.is_wrong else f"a fall, caught ({alarms})"
        if self.is_wrong and not count:
            return "a false alarm, once stillness is appended"
        return f"a false alarm ({count:,} in all)" if self.is_wrong else "rightly no alarm"

    def html(self, row: int | None) -> str:
        """The verdict on the recording, and each stage's on one candidate."""
        scan, verdict = self.scan, self.verdict().capitalize()
        parts = [f"<b>Wrong: </b>{verdict.lower()}" if self.is_wrong else verdict]
        if row is not None:
            parts.append(f"<b>{self._heading(row)}</b>{_stages_html(scan, row)}")
        elif len(scan.impact_s):
            parts.append("No candidate in view.")
        elif not scan.too_short:
            parts.append("No candidate: nothing set off its first test." + self._shortfalls())
        if scan.too_short:
            parts.append(f"Too short to judge: it needs {self.detector.min_duration_s:g} s.")
        elif scan.unjudged:
            parts.append(f"Not judged (grey) from {escape(summary(scan.unjudged))}.")
        if self._scored is not scan and self.is_wrong:
            first = self._scored.alarm_rows[0]
            parts.append(
                "The trial ends undecided. Had the wearer then kept still, there would be an alarm "
                f"at {self._scored.impact_s[first]:.2f} s:{_stages_html(self._scored, first)}"
            )
        return "".join(f"<div>{part}</div>" for part in parts)

    def _heading(self, row: int) -> str:
        kind = str(self.kinds[row]).capitalize()
        for name, rows in {"Alarm": self.scan.alarm_rows, "Near miss": self.near_rows}.items():
            if row in rows:
                nearest = "the nearest " * (name != "Alarm" and len(rows) == MOST_NEAR_MISSES)
                undecided = ", undecided," * (kind == "Undecided")
                kind = f"{name} {rows.searchsorted(row) + 1} of {nearest}{len(rows):,}{undecided}"
        return f"{kind} at {self.scan.impact_s[row]:.2f}&nbsp;s"

    def _shortfalls(self) -> str:
        """The thresholds that their traces never reach."""
        text = ""
        for stage in self.scan.stages:
            line = self.lines.get(stage.trace or "")
            if line and len(line.values) and stage.above and line.values.max() < stage.threshold:
                reached = f"{line.values.max():.3g} (needs ≥ {stage.threshold:.3g})"
                text += f"<br>{_FAILED} {escape(f'{stage.name}: {stage.trace}')} reaches {reached}"
        return text


_FAILED = f'<b style="color: {plots.THRESHOLD}">✗</b>'


def _stages_html(scan: Scan, row: int) -> str:
    lines = []
    for stage in scan.stages:
        text = escape(stage.describe(row))
        if stage.passes()[row]:
            lines.append(f"✓ {text}")
        else:
            lines.append(f"? {text}" if np.isnan(stage.values[row]) else f"{_FAILED} <b>{text}</b>")
    for detail in filter(None, scan.details[row : row + 1]):
        lines.append(f"<small>{escape(detail[0].upper() + detail[1:])}.</small>")
    return "".join(f"<br>{line}" for line in lines)
