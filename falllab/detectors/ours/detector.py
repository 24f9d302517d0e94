"""Our own detector: physical clues round each impact, weighed on a scorecard."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from falllab import signals
from falllab.detectors.base import SPARE_S, Detector, Readable, as_recording, require_both_classes
from falllab.detectors.blocks import Reach
from falllab.detectors.feed import Feed
from falllab.detectors.memory import once_for, remembered
from falllab.detectors.ours.clues import (
    ALL_CLUES,
    CLUES,
    MIN_AFTER_S,
    MIN_BEFORE_S,
    measure_vetoes,
)
from falllab.detectors.ours.impacts import MIN_IMPACT_G, find_motion
from falllab.detectors.ours.scanning import (
    REACH,
    clue_table,
    left_to_weigh,
    measure,
    scan_gapless,
    shipped,
    skim,
)
from falllab.detectors.ours.scorecard import Scorecard
from falllab.detectors.ours.training import balanced_boundary, fit_scorecard
from falllab.detectors.scan import Scan
from falllab.errors import DataError, DataWarning
from falllab.recording import Array, G, Recording

_FALSE_ALARM_COST = 6.5  # in training, against 1 for a missed fall
_then_still = remembered(signals.then_still)


class Examples(NamedTuple):
    """The impacts that can be judged and are not vetoed, in a recording and in its variations.

    tables: for each of those, a row for each impact and a column for each of ALL_CLUES.
    played_out: the same for a daily activity followed by stillness, where `balanced` needs it.
    """

    source: str
    tables: list[Array]
    played_out: Array | None = None

    @property
    def copies(self) -> list[Array]:
        """`tables`, with only the columns of CLUES."""
        return [table[:, : len(CLUES)] for table in self.tables]


class FallLab(Detector):
    """Accelerometer only, in any orientation, at 20 Hz or more, with a range of 2 g or more.

    Each impact starts with the same points. It loses some as far as it lacks a fall's drop,
    landing, turn and rest, and as far as it looks like a phone in a hand. A phone that flew by
    itself is vetoed. Until `fit` is called, the points are those shipped with falllab, which are
    what `fit` gives on MobiFall, tFall and UMAFall.

    threshold: the points that an alarm needs. Fitting puts the boundary at 0; raise it for
        fewer false alarms and more missed falls.
    weights: a file from `scorecard().save`, to use as it is: `fit` then learns nothing.
    augment: whether `fit` also learns from a 20 Hz copy and a gentler copy of each recording.
    without: clues that `fit` may not use, to see what they are worth.
    balanced: whether `fit` puts the boundary where its trials' balanced accuracy is best, and not
        where a false alarm costs as much as 6.5 missed falls.
    """

    def __init__(
        self,
        threshold: float = 0.0,
        weights: str | Path | None = None,
        augment: bool = True,
        without: Sequence[str] = (),
        balanced: bool = False,
    ) -> None:
        self.threshold = threshold
        self.weights = weights
        self.augment = augment
        self.without = without
        self.balanced = balanced

    @property
    def min_duration_s(self) -> float:
        return MIN_BEFORE_S + (
            MIN_AFTER_S if self.weights is None else self.scorecard().min_after_s
        )

    def scorecard(self) -> Scorecard:
        """The weights in use: those of the user's file, or else the fitted or the shipped ones."""
        if self.weights is not None:
            return Scorecard.load(self.weights)
        return self.scorecard_ if hasattr(self, "scorecard_") else shipped()

    def clues(self, recording: Readable) -> pd.DataFrame:
        """A row for each impact, indexed by its time, and a column for each clue that is weighed.
        A clue is NaN where the signal begins or ends too near."""
        motion = find_motion(as_recording(recording).segments())
        card, times_s = self.scorecard(), pd.Index(motion.impact_s, name="impact (s)")
        table = clue_table(motion, card.version, card.min_after_s)
        return pd.DataFrame(table, times_s, list(ALL_CLUES)[: table.shape[1]])

    def scan_segment(self, recording: Recording) -> Scan:
        return scan_gapless(recording, self.scorecard(), self.threshold)

    def reach(self) -> Reach:
        return REACH

    def skim(self, recording: Recording) -> Scan:
        return skim(recording, self.scorecard(), self.threshold)

    def live(self) -> Feed:
        twin = FallLab(self.threshold)
        twin.scorecard_ = self.scorecard()  # so that a file of weights is read only once
        return Detector.live(self if self.weights is None else twin)

    def examples(self, recording: Recording) -> Examples:
        return Examples(recording.source, _variations(recording, bool(self.augment)))

    def labelled_examples(self, recording: Recording, is_fall: bool) -> Examples:
        examples = self.examples(recording)
        if is_fall or not self.balanced:
            return examples
        # No daily activity may hide from the balanced rule behind its end.
        played_out = self.played_out(recording)
        if len(played_out.segments()) > 1:
            return examples._replace(played_out=_judged([played_out])[0])
        found = measure(played_out, 2, MIN_AFTER_S)  # as a scan will ask for it
        return examples._replace(played_out=found.clues[left_to_weigh(found.clues, found.vetoes)])

    def played_out(self, recording: Recording) -> Recording:
        return _then_still(recording, self.min_duration_s + SPARE_S)

    def learn(self, examples: Sequence[Examples], is_fall: Array) -> None:
        if self.weights is not None:
            self.scorecard()  # so that a bad file is named here
            message = (
                f"FallLab keeps the weights of {self.weights}, so fit learns nothing. "
                "Leave out `weights` to learn new ones."
            )
            warnings.warn(message, DataWarning, stacklevel=4)
            return
        require_both_classes(self, is_fall)
        if unknown := [name for name in self.without if name not in ALL_CLUES]:
            raise DataError(
                f"There is no clue {unknown[0]!r}. List some of: {', '.join(ALL_CLUES)}."
            )
        # Each data set counts alike within each class, however many trials it has.
        groups = [(e.source, bool(fall)) for e, fall in zip(examples, is_fall, strict=True)]
        sizes = Counter(groups)
        sets = Counter(fall for _, fall in sizes)
        rows = [
            (table, fall, (1 if fall else _FALSE_ALARM_COST) / sizes[source, fall] / sets[fall])
            for example, (source, fall) in zip(examples, groups, strict=True)
            for table in example.tables[: None if self.augment else 1]
            if len(table)
        ]
        for fall, kind in ((True, "falls"), (False, "daily activities")):
            if not any(label == fall for _, label, _ in rows):
                raise DataError(
                    f"FallLab learns from impacts of {MIN_IMPACT_G:g} g or more, with "
                    f"{MIN_AFTER_S:g} s of signal after them and no free flight before, and its "
                    f"training {kind} have none. Add livelier or longer trials, or use the "
                    "detector unfitted."
                )
        trials, labels, weights = zip(*rows, strict=True)
        falls, shares = np.array(labels), np.array(weights)
        card = once_for(  # the card is the same whichever rule then sets its boundary
            [np.concatenate(trials), np.array([len(table) for table in trials]), falls, shares],
            (fit_scorecard, tuple(self.without)),
            lambda: fit_scorecard(trials, falls, shares, self.without),
        )
        if self.balanced:
            boundary = balanced_boundary(_highest_points(card, examples), np.asarray(is_fall, bool))
            card = replace(card, start=card.start - boundary)
        self.scorecard_ = replace(card, trained_on=tuple(sorted({name for name, _ in sizes})))


@remembered
def _variations(recording: Recording, augment: bool) -> list[Array]:
    copies = [recording]
    if augment:
        copies += [signals.resample(signals.clip(recording, 2), 20, ()), _gentler(recording)]
    return _judged(copies)


def _judged(recordings: Sequence[Recording]) -> list[Array]:
    """For each recording, the clues of the impacts that are left to the scorecard."""
    stretches = [recording.segments() for recording in recordings]
    motion = find_motion([part for parts in stretches for part in parts])  # at once is quicker
    table = clue_table(motion)
    kept = left_to_weigh(table, measure_vetoes(motion))
    starts = (motion.recorded[1:] & ~motion.recorded[:-1]).nonzero()[0]
    firsts = starts[np.cumsum([len(parts) for parts in stretches[:-1]], dtype=int)]
    return np.split(table[kept], motion.ticks[kept].searchsorted(firsts))


def _highest_points(card: Scorecard, examples: Sequence[Examples]) -> Array:
    tables = [e.tables[0] if e.played_out is None else e.played_out for e in examples]
    trial = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    highest = np.full(len(tables), -np.inf)
    np.maximum.at(highest, trial, card.evidence(np.concatenate(tables)))
    return highest


def _gentler(recording: Recording) -> Recording:
    """The same movement, 15% slower and straying 20% less from 1 g: volunteers are young."""
    scale = 0.8 + 0.2 * G / np.maximum(recording.magnitude, 1e-6)
    return Recording(recording.time * 1.15, recording.acceleration * scale[:, None], check=False)
