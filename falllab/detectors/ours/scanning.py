"""From a recording to a Scan, given a scorecard. It needs neither scikit-learn nor SciPy."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from falllab.detectors import blocks
from falllab.detectors.blocks import Reach
from falllab.detectors.memory import remembered
from falllab.detectors.ours.clues import (
    ALL_CLUES,
    CLUES,
    LOOK_AHEAD_S,
    MIN_AFTER_S,
    MIN_BEFORE_S,
    VETOES,
    measure_body_clues,
    measure_clues,
    measure_vetoes,
    unmeasurable,
)
from falllab.detectors.ours.impacts import MIN_IMPACT_G, PAD, Motion, find_motion
from falllab.detectors.ours.scorecard import Scorecard
from falllab.detectors.scan import Scan, Stage, in_segments, join
from falllab.recording import Array, Recording

REACH = Reach(before_s=4.0, after_s=LOOK_AHEAD_S)  # the earliest clue starts at 3.5 s
_LIMITS = np.array([veto.limit for veto in VETOES.values()])


def scan_gapless(recording: Recording, card: Scorecard, threshold: float) -> Scan:
    def scan(block: Recording) -> Scan:
        found = measure(block, card.version, card.min_after_s)
        return _weigh(found, card, threshold, block.time[-1])

    if len(recording) <= blocks.BLOCK:
        return scan(recording)
    return join(list(blocks.Blocks(scan, REACH).scans(recording)))


def skim(recording: Recording, card: Scorecard | None = None, threshold: float = 0.0) -> Scan:
    """`Detector.skim`, made quicker. With no card, it is that of `FallLab()`."""
    weights = card or shipped()

    def scan(segment: Recording) -> Scan:
        motion = find_motion([segment])
        # Most impacts have lost too much on CLUES alone to be worth measuring further.
        points = weights.points(measure_clues(motion))
        points[unmeasurable(motion, weights.min_after_s)[:, : len(CLUES)]] = 0
        motion = motion.only(weights.start + np.nansum(points, axis=1) >= threshold - 1e-9)
        found = _measured(motion, slice(0), weights.version, weights.min_after_s)
        return _weigh(found, weights, threshold, segment.time[-1])

    needed_s = MIN_BEFORE_S + weights.min_after_s
    return blocks.skim(lambda block: in_segments(scan, block, (), needed_s), REACH, recording)


@cache
def shipped() -> Scorecard:
    card = Scorecard.load(Path(__file__).with_name("weights.json"))
    for shared in (card.marks, card.slopes, card.body_marks, card.body_slopes):
        shared.flags.writeable = False  # every detector has the same ones
    return card


class Measured(NamedTuple):
    """All of a scan that no weight can change: three traces, then a row for each impact."""

    time: Array
    magnitude_g: Array
    change_g_per_s: Array
    impact_s: Array
    size_g: Array
    clues: Array
    vetoes: Array


@remembered
def measure(segment: Recording, version: int, min_after_s: float) -> Measured:
    return _measured(find_motion([segment]), slice(PAD, -PAD), version, min_after_s)


def _measured(motion: Motion, shown: slice, version: int, min_after_s: float) -> Measured:
    return Measured(
        time=motion.time[shown],
        magnitude_g=motion.signal_g[3, shown].copy(),  # a view would keep x, y and z too
        change_g_per_s=motion.change_g_per_s[shown],
        impact_s=motion.impact_s,
        size_g=motion.peak_g.round(6),
        clues=clue_table(motion, version, min_after_s),
        vetoes=measure_vetoes(motion),
    )


def _weigh(found: Measured, card: Scorecard, threshold: float, last_s: float) -> Scan:
    impact_s, table = found.impact_s, found.clues
    points = card.points(table)
    # A clue can only take points away. So an impact that has already lost too many is
    # rejected even if the recording ends before its other clues can be measured.
    evidence = card.start + points.sum(axis=1)
    for row in np.isnan(evidence).nonzero()[0].tolist():
        known = sum(lost for lost in points[row].tolist() if not math.isnan(lost))
        if card.start + known < threshold:
            evidence[row] = card.start + known
    magnitude = "averaged magnitude (g)"
    stages = [Stage("impact", found.size_g, MIN_IMPACT_G, "g", trace=magnitude, gate=True)]
    if card.version > 1:
        for (name, veto), values in zip(VETOES.items(), found.vetoes.T, strict=True):
            stages.append(Stage(name, values, veto.limit, veto.unit, above=False, gate=True))
    stages.append(Stage("evidence", evidence, threshold, "points", parameter="threshold"))
    details = [""] * len(impact_s)
    for row in (evidence >= threshold).nonzero()[0].tolist():
        details[row] = _in_words(table[row].tolist(), points[row].tolist(), card.start)
    return Scan(
        time=found.time,
        traces={magnitude: found.magnitude_g, "rate of change (g/s)": found.change_g_per_s},
        impact_s=impact_s,
        decided_s=np.minimum(np.maximum(last_s, impact_s), impact_s + LOOK_AHEAD_S),
        stages=stages,
        details=details,
    )


def clue_table(motion: Motion, version: int = 2, min_after_s: float = MIN_AFTER_S) -> Array:
    """The clues that a card of this version weighs, with NaN for those that are unknown."""
    names = CLUES if version == 1 else ALL_CLUES
    table = np.empty((len(motion.ticks), len(names)))
    if len(table):
        table[:, : len(CLUES)] = measure_clues(motion)
        if names is ALL_CLUES:
            table[:, len(CLUES) :] = measure_body_clues(motion)
        unknown = unmeasurable(motion, min_after_s)
        table[unknown[:, : len(names)]] = np.nan
    return table


def left_to_weigh(table: Array, vetoes: Array) -> Array:
    """Which impacts are left to the scorecard: those that can be judged and are not vetoed."""
    return _unvetoed(vetoes) & ~np.isnan(table).any(axis=1)


def _unvetoed(vetoes: Array) -> Array:
    return np.logical_and.reduce(vetoes <= _LIMITS, axis=1)


def _in_words(clues: list[float], points: list[float], start: float) -> str:
    story = (
        "the phone dropped about {drop:.2f} m, landed with a jolt of {jolt:.0f} g/s, turned "
        "{tilt:.0f}° at up to {spin:.0f}°/s, ended {posture:.0f}° from its earlier posture and "
        "then stayed within about {bounce:.2f} g of rest"
    ).format_map(dict(zip(ALL_CLUES, clues, strict=False)))
    named = sorted(zip(points, (clue.meaning for clue in ALL_CLUES.values()), strict=False))
    losses = [(lost, meaning) for lost, meaning in named if lost <= -0.5]
    smaller = sum(lost for lost, _ in named[len(losses) :])
    losses.append((smaller, "other clues together" if losses else "clues together"))
    # Rounding what is left, and not each loss, makes the printed figures add up.
    left, doubts = start, []
    for lost, meaning in losses:
        if shown := round(left, 2) - round(left + lost, 2):
            doubts.append(f"{shown:.2f} for the {meaning}")
        left += lost
    return (
        f"{story}; of {start:.2f} points it lost {', '.join(doubts) or 'none'}, leaving {left:.2f}"
    )
