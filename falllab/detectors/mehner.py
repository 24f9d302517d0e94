"""Mehner, Klauck and Koenig (2013), Location-independent fall detection with smartphone. PETRA."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from falllab import signals
from falllab.detectors.blocks import Reach
from falllab.detectors.feed import Feed
from falllab.detectors.memory import remembered
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.tuning import GridTunedDetector
from falllab.errors import DataError
from falllab.recording import MAX_GAP_S, Array, G, Recording

# These and `turned_deg` are shared with the live machine, which must decide exactly alike.
BEFORE_S = (2.0, 1.0)  # the posture before a fall is the mean between these, ahead of the impact
SLACK_S = 1e-6  # so that rounding never decides whether a timer has run out

_SV, _MOTION = "SV (g)", "|SV − 1 g| (g)"


@dataclass(eq=False, repr=False)
class Mehner(GridTunedDetector):
    """A state machine: free fall, impact, a wait, stillness, and a changed orientation.

    Settings 1 and 3 demand the free fall; 3 and 4 check the orientation (Table 4). The defaults
    are Table 3's, with the text's 0.5625 g for its 0.56 g. SV is the Euclidean magnitude.
    This class scans a whole recording at once; `live.LiveMehner` goes sample by sample.

    Where the paper is unclear:
    - It gives no orientation threshold. Ours is 45°, half way from standing to lying.
    - The posture before is the mean from 2 s to 1 s ahead of the impact, or what exists of that.
      The posture after is the mean over the motionless time, not over "100 values", so that it
      does not depend on the rate.
    - A free fall lasts from the first sample under its threshold to the first that is not, and
      must last `free_fall_s`. The impact must follow its end within `impact_within_s`. It is
      watched for in every state.
    - Every sample that reaches the impact threshold starts the wait afresh, so a fall's time is
      that of its last hard impact. Waiting from the first misses more falls; lesson 5 shows both.
    """

    setting: int = 4
    free_fall_threshold_g: float = 0.5625
    impact_threshold_g: float = 2.3
    motionless_threshold_g: float = 0.4
    orientation_threshold_deg: float = 45.0
    free_fall_s: float = 0.03
    impact_within_s: float = 0.3
    post_impact_s: float = 1.0
    motionless_s: float = 1.0

    trigger_grid: ClassVar[dict[str, Sequence[float]]] = {
        "impact_threshold_g": (2.3, 2.0, 1.8, 1.6, 2.8)
    }
    stage_grid: ClassVar[dict[str, Sequence[float]]] = {
        "motionless_threshold_g": (0.4, 0.3, 0.2, 0.6, 0.8),
        "orientation_threshold_deg": (45.0, 30.0, 60.0, 20.0, 10.0),
    }

    @property
    def checks(self) -> tuple[bool, bool]:
        """Whether it demands a free fall, and whether it checks the orientation."""
        if self.setting not in (1, 2, 3, 4):
            raise DataError(f"Mehner has no setting {self.setting!r}. Choose 1, 2, 3 or 4.")
        return self.setting in (1, 3), self.setting in (3, 4)

    @property
    def min_duration_s(self) -> float:
        return self.post_impact_s + self.motionless_s + (BEFORE_S[1] if self.checks[1] else 0)

    def reach(self) -> Reach | str:
        if self.checks[0]:
            return "a free fall counts for as long as impacts keep coming. Use setting 2 or 4"
        # The timers run out at a sample, which may be a gap later.
        return Reach(BEFORE_S[0] + 2 * MAX_GAP_S, self.post_impact_s + self.motionless_s, lag_s=0)

    def live(self) -> Feed:
        from falllab.detectors.live import LiveMehner  # which imports this module

        # No stretch of samples is sure to hold the free fall, but the state machine remembers it.
        return LiveMehner(self) if self.checks[0] else super().live()

    def scan_segment(self, recording: Recording) -> Scan:
        needs_free_fall, needs_turn = self.checks
        time, last = recording.time, len(recording) - 1
        sv_g, motion_g = _traces_g(recording)

        # Follow every impact's two timers, then keep those that no later impact interrupts.
        impacts = (sv_g >= self.impact_threshold_g).nonzero()[0]
        wait_ends_s = time[impacts] + self.post_impact_s - SLACK_S
        still_from = np.maximum(time.searchsorted(wait_ends_s), impacts + 1)
        still_to = np.maximum(time.searchsorted(wait_ends_s + self.motionless_s), still_from)
        following = np.concatenate([impacts, [len(time) + 1]])[1:]
        kept = (following > still_to).nonzero()[0]
        rows, finished = impacts[kept], still_to[kept] <= last
        lying = still_from[kept][finished], still_to[kept][finished] + 1

        most_g, turn_deg = np.full((2, len(rows)), np.nan)
        if len(lying[0]):
            most_g[finished] = _reduce_rows(np.maximum, motion_g, *lying)
        if len(lying[0]) and needs_turn:
            before = _posture_before(recording, time[rows[finished]])
            after = _reduce_rows(np.add, recording.acceleration, *lying)
            turn_deg[finished] = turned_deg(before, after)
        stages = self.stages(sv_g[rows], most_g, turn_deg)
        if needs_free_fall:
            # One free fall serves for all the impacts that follow each other within the wait.
            burst_ends = np.flatnonzero(following >= still_from)
            burst_starts = np.append(0, burst_ends + 1)[burst_ends.searchsorted(kept)]
            fell_s = self._free_fall_s(time, sv_g, time[impacts])
            fell_s = _reduce_rows(np.maximum, fell_s, burst_starts, kept + 1)
            stages.insert(0, Stage("free fall", fell_s, self.free_fall_s, "s"))
        decided_s = time[np.minimum(still_to[kept], last)]
        return Scan(time, {_SV: sv_g, _MOTION: motion_g}, time[rows], decided_s, stages)

    def stages(self, impact_g: Array, motion_g: Array, turn_deg: Array) -> list[Stage]:
        """The tests from the impact onwards, given what was measured for each candidate."""
        stable_s = (self.post_impact_s, self.post_impact_s + self.motionless_s)
        limit_g, parameter = self.motionless_threshold_g, "motionless_threshold_g"
        stages = [
            Stage("impact", impact_g, self.impact_threshold_g, "g", trace=_SV),
            Stage("motion", motion_g, limit_g, "g", False, _MOTION, stable_s, parameter),
        ]
        if self.checks[1]:
            limit_deg, parameter = self.orientation_threshold_deg, "orientation_threshold_deg"
            stages.append(Stage("turn", turn_deg, limit_deg, "°", parameter=parameter))
        return stages

    def _free_fall_s(self, time: Array, sv_g: Array, impact_s: Array) -> Array:
        """How long the longest free fall lasted, of those that ended just before each impact."""
        falling = sv_g < self.free_fall_threshold_g
        changes = np.flatnonzero(falling[1:] != falling[:-1]) + 1
        changes_s = time[np.concatenate([[0], changes]) if falling[0] else changes]
        ends_s = changes_s[1::2]
        lasted_s = ends_s - changes_s[::2][: len(ends_s)] + SLACK_S
        first = ends_s.searchsorted(impact_s - self.impact_within_s - SLACK_S)
        after = ends_s.searchsorted(impact_s, side="right")
        longest_s, some = np.zeros(len(impact_s)), after > first
        longest_s[some] = _reduce_rows(np.maximum, lasted_s, first[some], after[some])
        return longest_s


@remembered
def _traces_g(recording: Recording) -> tuple[Array, Array]:
    """SV, and how far it is from 1 g."""
    sv_g = signals.norm(recording.acceleration)
    sv_g /= G
    motion_g = sv_g - 1
    return sv_g, np.abs(motion_g, out=motion_g)


def _reduce_rows(ufunc: np.ufunc, values: Array, first: Array, after: Array) -> Array:
    """Reduce each values[first:after], none of them empty, without reading the rows between."""
    lengths = after - first
    offsets = lengths.cumsum() - lengths
    rows = (first - offsets).repeat(lengths) + np.arange(lengths.sum())
    return ufunc.reduceat(values.take(rows, axis=0), offsets, axis=0)


def _posture_before(recording: Recording, impact_s: Array) -> Array:
    """The summed acceleration ahead of each impact; NaN if the recording starts too late.

    A window that falls between two samples takes the one before it.
    """
    after = recording.time.searchsorted(impact_s - BEFORE_S[1] + SLACK_S)
    first = np.minimum(recording.time.searchsorted(impact_s - BEFORE_S[0] - SLACK_S), after - 1)
    total = _reduce_rows(np.add, recording.acceleration, first, after).astype(float)
    total[after == 0] = np.nan
    return total


def turned_deg(before: Array, after: Array) -> Array:
    # Rounded, so that the order of a sum never decides a turn of exactly the threshold.
    return signals.angle_between_deg(before, after).round(6)
