"""Medrano, Igual, Plaza and Castro (2014), "Detecting falls as novelties in acceleration patterns
acquired with smartphones", PLoS ONE 9(4): e94811.

A record is the magnitude for one second around a peak: 51 values at 50 Hz, in g. Our choices:

- A peak is the highest value within ±3 s, since the paper's phones kept 6 s around each one.
- The paper reads its threshold off the test folds' ROC curve. Here the same rule, the best
  geometric mean of sensitivity and specificity, sees only the training recordings.
- The paper removes each axis's offset. That needs a calibration of the phone, so we do not.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.svm import SVC

from falllab import signals
from falllab.detectors.base import Detector, require_both_classes
from falllab.detectors.blocks import Reach
from falllab.detectors.memory import remembered
from falllab.detectors.records import Examples, TrainingSet, nearest_distances, squared_distances
from falllab.detectors.scan import Scan, Stage
from falllab.detectors.svm_search import CS, GAMMAS, search_svm
from falllab.errors import DataError
from falllab.recording import Array, Dataset, G, Recording

RATE_HZ = 50
_HALF = 25  # samples on each side of the peak
_QUIET_SHARE = 0.95  # of daily records that pass, when there are no falls to set a threshold by


class _Medrano(Detector):
    needs_training = True
    published_protocol = "folds"
    published_parameters: ClassVar[dict[str, Any]] = {"highest_peak_only": True}

    trigger_g: float
    peak_within_s: float
    highest_peak_only: bool

    @property
    def min_duration_s(self) -> float:
        return 2 * _HALF / RATE_HZ

    @property
    def _wait_s(self) -> float:
        return max(_HALF / RATE_HZ, self.peak_within_s)

    def reach(self) -> Reach | str:
        if self.highest_peak_only or self.peak_within_s == np.inf:
            return "it is set to judge only the highest peak. Use highest_peak_only=False"
        return Reach(self._wait_s + 1, self._wait_s)

    def _peaks(self, segment: Recording) -> tuple[Array, Array, Array]:
        """The 50 Hz clock, the magnitude on it in g, and the rows of its peaks."""
        within_s = np.inf if self.highest_peak_only else self.peak_within_s
        return _find_peaks(segment, self.trigger_g, within_s)

    def examples(self, recording: Recording) -> Examples:
        def find(segment: Recording) -> tuple[Array, Array]:
            _, magnitude_g, rows = self._peaks(segment)
            return _records_at(magnitude_g, rows), magnitude_g[rows]

        return Examples.of(recording, find)

    def _judge(self, records: Array) -> Stage:
        raise NotImplementedError

    def scan_segment(self, recording: Recording) -> Scan:
        time, magnitude_g, rows = self._peaks(recording)
        trace, half_s = "magnitude (g)", _HALF / RATE_HZ
        peak = Stage(
            "peak",
            magnitude_g[rows],
            self.trigger_g,
            "g",
            True,
            trace,
            (-half_s, half_s),
            gate=True,
        )
        return Scan(
            time=time,
            traces={trace: magnitude_g},
            impact_s=time[rows],
            decided_s=time[rows] + self._wait_s,
            stages=[peak, self._judge(_records_at(magnitude_g, rows))],
        )


@remembered
def _find_peaks(
    segment: Recording, trigger_g: float, within_s: float
) -> tuple[Array, Array, Array]:
    time = signals.ticks(segment, RATE_HZ)
    magnitude_g = np.interp(time, segment.time, segment.magnitude) / G
    return (
        time,
        magnitude_g,
        signals.peaks(time, signals.levelled(magnitude_g), trigger_g, within_s),
    )


def _records_at(magnitude_g: Array, rows: Array) -> Array:
    """The 51 values around each row; all NaN where they run off the recording."""
    records = magnitude_g.take(rows[:, None] + np.arange(-_HALF, _HALF + 1), mode="clip")
    records[(rows < _HALF) | (rows + _HALF >= len(magnitude_g))] = np.nan
    return records


class MedranoNearestNeighbour(_Medrano):
    """A fall is a record far from every daily activity seen so far.

    It stores daily activities only, in `records_`. Falls, if there are any, help to choose
    `threshold_`, for which each person is compared with the other people's records.

    highest_peak_only: judge one record a trial, as the paper does, instead of every peak.
    balanced: choose the threshold by balanced accuracy, not by the rates' geometric mean.
    """

    def __init__(
        self,
        trigger_g: float = 1.5,
        peak_within_s: float = 3.0,
        highest_peak_only: bool = False,
        balanced: bool = False,
    ) -> None:
        self.trigger_g = trigger_g
        self.peak_within_s = peak_within_s
        self.highest_peak_only = highest_peak_only
        self.balanced = balanced

    def learn(self, examples: Sequence[Examples], is_fall: Array) -> None:
        training = TrainingSet(examples, is_fall, by_person=not self.highest_peak_only)
        training.require(self, self.trigger_g, falls=False)
        distances = training.distances_to(training.adl)
        if not np.isfinite(distances).all():
            raise DataError(
                f"{type(self).__name__} sets its threshold by comparing daily activities, and only "
                f"one has a peak of at least {self.trigger_g:g} g. Add trials, or lower trigger_g."
            )
        usual = float(np.quantile(distances[training.adl], _QUIET_SHARE))
        self.threshold_ = training.best_threshold(distances, usual, self.balanced)
        self.records_ = training.records[training.adl]

    def partial_fit(self, recordings: Iterable[Recording]) -> Self:
        """Also store these daily activities, a new wearer's say. They need no labels.

        The threshold stays, so this can silence alarms but never add one. Like `scan`, it first
        fits an unfitted detector on an installed data set.
        """
        recordings = list(recordings)
        if falls := [recording.name for recording in recordings if recording.is_fall]:
            raise DataError(
                f"{falls[0]} is a fall, and partial_fit would learn it as normal. "
                "Pass daily activities only."
            )
        if not hasattr(self, "classes_"):
            self.fit_on_installed_data()
        self.records_ = np.vstack([self.records_, *(self.examples(r).records for r in recordings)])
        return self

    def _judge(self, records: Array) -> Stage:
        distances = nearest_distances(records, self.records_)
        return Stage("distance to the nearest daily activity", distances, self.threshold_, "g")


class MedranoSVM(_Medrano):
    """The paper's supervised rival: an RBF support vector machine, its classes weighted equally.

    C, gamma: scikit-learn's defaults. The paper does not say what its search chose.
    grid_search: choose those not set by cross-validation in the training records, as in the paper.
    highest_peak_only: judge one record a trial, as the paper does, instead of every peak.
    balanced: choose the threshold by balanced accuracy, not by the rates' geometric mean.
    """

    published_parameters: ClassVar[dict[str, Any]] = {
        "highest_peak_only": True,
        "grid_search": True,
    }

    def __init__(
        self,
        trigger_g: float = 1.5,
        peak_within_s: float = 3.0,
        highest_peak_only: bool = False,
        C: float = 1.0,
        gamma: float | str = "scale",
        grid_search: bool = False,
        balanced: bool = False,
    ) -> None:
        self.trigger_g = trigger_g
        self.peak_within_s = peak_within_s
        self.highest_peak_only = highest_peak_only
        self.balanced = balanced
        self.C = C
        self.gamma = gamma
        self.grid_search = grid_search

    def learn(self, examples: Sequence[Examples], is_fall: Array) -> None:
        require_both_classes(self, is_fall)
        training = TrainingSet(examples, is_fall, by_person=not self.highest_peak_only)
        training.require(self, self.trigger_g)
        records, falls, learned = training.records, training.falls, training.adl | training.falls
        if isinstance(gamma := self.gamma, str):
            if gamma not in ("scale", "auto"):
                raise DataError(f"gamma cannot be {gamma!r}. Give a number, 'scale' or 'auto'.")
            gamma = 1 / (records.shape[1] * (records[learned].var() if gamma == "scale" else 1))
        chosen = {"C": self.C, "gamma": gamma}
        if self.grid_search:
            cs = [self.C] if self.is_set("C") else CS
            gammas = [gamma] if self.is_set("gamma") else GAMMAS
            chosen = search_svm(records[learned], falls[learned], cs, gammas)

        def fitted(rows: Array) -> SVC:
            return SVC(**chosen, class_weight="balanced").fit(records[rows], falls[rows])

        # An SVM is too sure of the falls it has seen, so each half is scored by the other's SVM.
        scores, first = np.full(len(records), np.nan), training.first_half()
        halves = (first, ~first)
        if all((half & falls).any() and (half & training.adl).any() for half in halves):
            for half in halves:
                scores[half] = _svm_scores(fitted(learned & ~half), records[half])
        self.threshold_ = training.best_threshold(scores, 0.0, self.balanced)
        self.svm_ = fitted(learned)

    def _judge(self, records: Array) -> Stage:
        return Stage("SVM score", _svm_scores(self.svm_, records), self.threshold_)


def _svm_scores(svm: SVC, records: Array) -> Array:
    """`svm.decision_function`, but quicker, and NaN for an incomplete record."""
    scores = np.empty(len(records))
    for rows, squared in squared_distances(records, svm.support_vectors_):
        scores[rows] = np.exp(-svm.gamma * squared) @ svm.dual_coef_[0]
    return scores + svm.intercept_


def cut_records(trials: Dataset) -> tuple[Array, pd.DataFrame]:
    """The paper's preprocessing of a data set: its records, and each one's row of `trials.index`.

    A daily activity gives a record for every peak, a fall trial for its highest. Where the phone
    has already cut each trial around a peak, as in tFall, the record is the trial's middle.
    """
    cutter, offsets_s = MedranoNearestNeighbour(), np.arange(-_HALF, _HALF + 1) / RATE_HZ

    def cut(trial: Recording) -> Array:
        if trials.continuous:
            return cutter.examples(trial).records[: 1 if trial.is_fall else None]
        return np.interp([trial.duration_s / 2 + offsets_s], trial.time, trial.magnitude) / G

    parts = [cut(trial) for trial in trials]
    index = trials.index.loc[trials.index.index.repeat([len(part) for part in parts])]
    if index["is_fall"].nunique() < 2:
        raise DataError(
            f"{trials.title} needs falls and daily activities with peaks of at least "
            f"{cutter.trigger_g:g} g. Add such trials, or choose another data set."
        )
    return np.concatenate(parts), index.reset_index(drop=True)
