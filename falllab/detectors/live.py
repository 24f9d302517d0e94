"""Mehner's state machine as a phone runs it, and the minute in which its wearer can cancel."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from copy import copy

import numpy as np

from falllab import signals
from falllab.detectors.feed import Alarm, Feed
from falllab.detectors.mehner import BEFORE_S, SLACK_S, Mehner, turned_deg
from falllab.detectors.tuning import tuned_parameters
from falllab.recording import MAX_GAP_S, Array, G


class LiveMehner(Feed):
    """The paper's machine, stepped sample by sample. It raises the alarms that `Mehner.detect`
    would raise on the whole recording, and remembers only the last two seconds.

    state: after the latest sample, "idle", "free fall", "impact" (awaiting one, after a free
        fall), "post impact", "stability" or, for one sample, "fall detected".
    """

    def __init__(self, detector: Mehner | None = None) -> None:
        super().__init__()
        detector = Mehner() if detector is None else detector
        self._rule: Mehner = copy(detector).set_params(**tuned_parameters(detector))
        self._needs_free_fall, _ = self._rule.checks
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.state = "idle"
        self._recent: deque[tuple[float, Array]] = deque()
        self._falling_since_s: float | None = None
        self._fell_until_s = self._impact_s = -np.inf
        self._before = self._after = np.zeros(3)
        self._impact_g = self._motion_g = 0.0

    def _take(self, time: Array, acceleration: Array) -> list[Alarm]:
        sv_g = signals.norm(acceleration) / G
        samples = zip(time.tolist(), acceleration, sv_g.tolist(), strict=True)
        return [alarm for sample in samples if (alarm := self._step(*sample))]

    def _step(self, now_s: float, vector: Array, sv_g: float) -> Alarm | None:
        if now_s - self._now_s > MAX_GAP_S:
            self._start_afresh()
        self._now_s = now_s
        self._remember(vector)
        self._watch_for_free_fall(sv_g)
        rule = self._rule
        wait_ends_s = self._impact_s + rule.post_impact_s - SLACK_S
        armed = self._fell_until_s >= now_s - rule.impact_within_s - SLACK_S

        if self.state == "post impact" and now_s >= wait_ends_s:
            self.state, self._after, self._motion_g = "stability", np.zeros(3), 0.0
        if sv_g >= rule.impact_threshold_g:
            if self.state == "post impact" or armed or not self._needs_free_fall:
                self.state, self._impact_s, self._impact_g = "post impact", now_s, sv_g
                self._before = self._posture_before()
            else:
                self.state = "idle"
        elif self.state == "stability" and abs(sv_g - 1) <= rule.motionless_threshold_g:
            self._after, self._motion_g = self._after + vector, max(self._motion_g, abs(sv_g - 1))
            if now_s >= wait_ends_s + rule.motionless_s:
                return self._decide()
        elif self.state != "post impact":
            self.state = "idle"
            if self._needs_free_fall and self._falling_since_s is not None:
                self.state = "free fall"
            elif self._needs_free_fall and armed:
                self.state = "impact"
        return None

    def _remember(self, vector: Array) -> None:
        """Keep the samples of the posture window, and one before it in case it holds none."""
        self._recent.append((self._now_s, vector.copy()))
        oldest_s = self._now_s - BEFORE_S[0] - SLACK_S
        while len(self._recent) > 1 and self._recent[1][0] < oldest_s:
            self._recent.popleft()

    def _watch_for_free_fall(self, sv_g: float) -> None:
        if sv_g < self._rule.free_fall_threshold_g:
            if self._falling_since_s is None:
                self._falling_since_s = self._now_s
        elif self._falling_since_s is not None:
            if self._now_s - self._falling_since_s + SLACK_S >= self._rule.free_fall_s:
                self._fell_until_s = self._now_s
            self._falling_since_s = None

    def _posture_before(self) -> Array:
        start_s, end_s = (
            self._now_s - BEFORE_S[0] - SLACK_S,
            self._now_s - BEFORE_S[1] + SLACK_S,
        )
        earlier = [(time_s, vector) for time_s, vector in self._recent if time_s < end_s]
        if not earlier:
            return np.full(3, np.nan)
        return np.sum([v for time_s, v in earlier if time_s >= start_s] or [earlier[-1][1]], axis=0)

    def _decide(self) -> Alarm | None:
        self.state = "idle"
        turn_deg = turned_deg(self._before[None], self._after[None])
        stages = self._rule.stages(np.array([self._impact_g]), np.array([self._motion_g]), turn_deg)
        if not (all(stage.passes()[0] for stage in stages) and self._begins_a_fall(self._impact_s)):
            return None
        self.state = "fall detected"
        fell = [f"free fall of {self._rule.free_fall_s:g} s or more"] * self._needs_free_fall
        reason = "; ".join([*fell, *(stage.describe(0) for stage in stages)])
        return Alarm(self._impact_s, self._now_s, reason)


class CancelWindow:
    """Calls `on_emergency(alarm)` once, unless the wearer cancels within `window_s` of the alarm.

    It has no clock of its own: the caller says what time it is, so a replay needs no waiting.

    pending: the alarm that is counting down, or None. Further alarms do not put off its call.
    """

    def __init__(self, on_emergency: Callable[[Alarm], object], window_s: float = 60.0) -> None:
        self._on_emergency, self._window_s = on_emergency, window_s
        self.pending: Alarm | None = None

    def start(self, alarm: Alarm) -> None:
        """Start counting down from the moment when the alarm was decided."""
        self.advance(alarm.decided_s)
        self.pending = self.pending or alarm

    def advance(self, now_s: float) -> None:
        """Let time pass. If the callback raises, the alarm stays pending and is tried again."""
        if self.pending and now_s >= self.pending.decided_s + self._window_s:
            self._on_emergency(self.pending)
            self.pending = None

    def cancel(self, now_s: float) -> bool:
        """The wearer says that all is well. Returns whether that stopped a call."""
        self.advance(now_s)
        stopped, self.pending = self.pending is not None, None
        return stopped
