"""What every detector has in common."""

from __future__ import annotations

import inspect
import math
import os
import warnings
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from falllab import phones, signals, storage
from falllab.blind_spots import blind_spots, summary
from falllab.detectors import blocks
from falllab.detectors.blocks import Reach
from falllab.detectors.feed import BlockFeed, Feed
from falllab.detectors.memory import examples_of
from falllab.detectors.scan import Scan, in_segments
from falllab.errors import DataError, DataWarning, MissingSensorError
from falllab.recording import OPTIONAL_SENSORS, Array, Dataset, Recording

Readable = Recording | str | os.PathLike[str]  # a recording, or the path of a phone's export
SPARE_S = 1.0  # of stillness, beyond the least that a detector needs


class Detector(ClassifierMixin, BaseEstimator):
    """A scikit-learn estimator whose samples are recordings.

    A subclass writes `scan_segment`. One that learns also writes `examples` and `learn`: the
    halves of `fit`, kept apart so that cross-validation reads each recording only once.

    `fit` tunes only the parameters that the user left alone; see `is_set`.
    """

    # True where there are no defaults to run on before `fit`.
    needs_training: ClassVar[bool] = False
    # How its paper scored it: "fixed" parameters, "tuned" on the very trials it is scored on, or
    # by ten "folds" of trials. None: there is no paper.
    published_protocol: ClassVar[str | None] = None
    # Whether its paper left undecided trials out of its rates.
    published_discards: ClassVar[bool] = False
    # Parameters under which the paper scored it, where they differ from scanning as a phone would.
    published_parameters: ClassVar[dict[str, Any]] = {}

    _given: frozenset[str]

    def __new__(cls, *values: Any, **named: Any) -> Self:
        # Noted here, because a value that equals the default cannot be told from it afterwards.
        detector = super().__new__(cls)
        detector._given = frozenset([*list(_defaults(cls.__init__))[: len(values)], *named])
        return detector

    def set_params(self, **parameters: Any) -> Self:
        super().set_params(**parameters)
        self._given = self._given.union(parameters)
        return self

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        twin._given = self._given
        return twin

    def is_set(self, parameter: str) -> bool:
        """Whether the user chose this parameter's value, even if they chose the default."""
        value = getattr(self, parameter)
        default = _defaults(type(self).__init__).get(parameter, value)
        if parameter in self._given or value is default:
            return parameter in self._given
        if type(value) is type(default) is float:  # as after pickling; NumPy would be slow
            return value != default
        return not np.array_equal(value, default)

    @property
    def sensors(self) -> tuple[str, ...]:
        """The Recording fields it reads."""
        return ("acceleration",)

    @property
    def min_duration_s(self) -> float:
        """The shortest recording in which it could find a fall."""
        return 0.0

    def reach(self) -> Reach | str:
        """The signal that a verdict needs, or why that may be the whole recording."""
        return "it does not say how much signal a verdict needs. Give it a `reach` method"

    def scan_segment(self, recording: Recording) -> Scan:
        """Scan a stretch with no gaps. It may be a single sample, and need not start at 0 s."""
        raise NotImplementedError

    def examples(self, recording: Recording) -> Any:
        """What `learn` needs from one recording. It must not depend on anything learned."""
        return None

    def learn(self, examples: Sequence[Any], is_fall: Array) -> None:
        """Set the learned attributes (ending in `_`) from each recording's examples."""

    def fit(self, recordings: Iterable[Recording], y: Any = None) -> Self:
        """Learn from recordings, labelled by `y` or else by their own `is_fall`."""
        recordings = _as_recordings(recordings)
        is_fall = self._labels(recordings, y)
        for recording in recordings:
            self.require_sensors(recording)
        examples = examples_of(self, zip(recordings, is_fall, strict=True))
        return self.fit_examples(examples, is_fall)

    def labelled_examples(self, recording: Recording, is_fall: bool) -> Any:
        """`examples`, for a recording whose class is known."""
        return self.examples(recording)

    def _labels(self, recordings: list[Recording], y: Any) -> Array:
        labels: list[Any] = (
            [recording.is_fall for recording in recordings] if y is None else list(y)
        )
        way_out = "pass y with True or 1 for each fall, and False or 0 for the rest"
        if not recordings or len(labels) != len(recordings) or any(x is None for x in labels):
            raise DataError(
                f"{type(self).__name__} needs recordings, each with a label. "
                f"Pass a data set, or {way_out}."
            )
        # Not even +1 and -1 are safe to guess: scikit-learn's novelty detectors call the odd -1.
        if any(np.ndim(x) or pd.isna(x) or x not in (0, 1) for x in labels):
            found = sorted({repr(x.item() if isinstance(x, np.generic) else x) for x in labels})
            raise DataError(
                f"{type(self).__name__} cannot tell which of the labels {', '.join(found[:6])} "
                f"means a fall. Compare them with the one that does, and {way_out}."
            )
        return np.array(labels, dtype=bool)

    def fit_examples(self, examples: Sequence[Any], is_fall: Array) -> Self:
        """The second half of `fit`, for examples that were already worked out."""
        self.learn(examples, is_fall)
        self.classes_ = np.array([False, True])
        return self

    def missing_sensors(self, recording: Recording) -> list[str]:
        """In words, the sensors that this detector needs and the recording lacks."""
        return [OPTIONAL_SENSORS[s][1] for s in self.sensors if getattr(recording, s) is None]

    def require_sensors(self, recording: Recording) -> None:
        if missing := self.missing_sensors(recording):
            raise MissingSensorError(
                f"{recording.name} has no {' and no '.join(missing)}, which "
                f"{type(self).__name__} needs. Record it too, or choose a detector that needs "
                "only the accelerometer, such as the default one."
            )

    def scan(self, recording: Readable) -> Scan:
        """Everything the detector computed and decided, for a recording of any length."""
        recording = as_recording(recording)
        recording.warn_of_doubts()
        self.require_sensors(recording)
        self._fit_if_needed()
        return in_segments(self.scan_segment, recording, self.sensors, self.min_duration_s)

    def skim(self, recording: Recording) -> Scan:
        """A scan for its alarms and outcome alone. Of a long recording it keeps no traces or
        rejected impacts, unless a setting needs the whole at once."""
        if len(recording) <= blocks.BLOCK or isinstance(reach := self.reach(), str):
            return self.scan(recording)
        return blocks.skim(self.scan, reach, recording)

    def live(self) -> Feed:
        """The detector as it now stands, ready for an accelerometer's samples as they arrive."""
        name = type(self).__name__
        if others := [OPTIONAL_SENSORS[s][1] for s in self.sensors if s != "acceleration"]:
            raise MissingSensorError(
                f"{name} cannot run live: it needs the {' and the '.join(others)}, and a live "
                "feed has only the accelerometer. Choose another detector, such as the default one."
            )
        if isinstance(reach := self.reach(), str):
            raise DataError(
                f"{name} cannot run live, since it needs the whole recording: {reach}, or give "
                "the finished recording to detect."
            )
        self._fit_if_needed()
        return BlockFeed(copy(self).scan, reach)

    def _fit_if_needed(self) -> None:
        if self.needs_training and not hasattr(self, "classes_"):
            self.fit_on_installed_data()

    def detect(self, recording: Readable) -> Array:
        """The time of each fall's impact, in seconds, for a recording or a phone export's path.
        It warns of any stretch that could not have shown one."""
        recording = as_recording(recording)
        recording.warn_of_doubts()
        alarms_s = self.alarms_s(recording)
        if spots := blind_spots(recording, self.sensors):
            message = f"{recording.name} could hide a fall from {summary(spots)}."
            warnings.warn(message, DataWarning, stacklevel=2)
        return alarms_s

    def alarms_s(self, recording: Recording) -> Array:
        """The work of `detect`."""
        scan = self.skim(recording)
        if scan.too_short:
            warnings.warn(
                f"{recording.name} is too short to judge: {type(self).__name__} needs "
                f"{self.min_duration_s:g} s without a gap.",
                DataWarning,
                stacklevel=3,
            )
        return scan.alarms_s

    def predict(self, recordings: Iterable[Recording]) -> Array:
        """For each recording, whether the detector fires anywhere in it."""
        return np.array([len(self.scan(r).alarm_rows) for r in _as_recordings(recordings)], bool)

    def decision_function(self, recordings: Iterable[Recording]) -> Array:
        """A score for each recording, between -2 and 1: above 0 exactly where `predict` is True."""
        return np.array([self.grade(self.scan(r)) for r in _as_recordings(recordings)], dtype=float)

    def margin(self, scan: Scan) -> float:
        """How much room the recording's most fall-like moment has; see `Scan.margin`."""
        return scan.margin

    def grade(self, scan: Scan) -> float:
        """One scan's `decision_function`: its margin, squeezed to lie between -1 and 1.

        Recordings with no candidate come below those, in the order of their first trace's peak.
        """
        margin = self.margin(scan)
        if margin == -np.inf:
            peak = np.fmax.reduce(next(iter(scan.traces.values()), []), axis=None, initial=0.0)
            return float(-1 - 1 / (1 + peak))
        score = margin / (1 + abs(margin)) if math.isfinite(margin) else 1.0
        # A value that equals its threshold passes, with a margin of exactly 0.
        return max(score, 1e-12) if len(scan.alarm_rows) else min(score, -1e-12)

    def played_out(self, recording: Recording) -> Recording:
        """The recording, then stillness for as long as this detector may need to decide."""
        return signals.then_still(recording, self.min_duration_s + SPARE_S)

    def score(
        self, recordings: Iterable[Recording], y: Any = None, sample_weight: Any = None
    ) -> float:
        """Accuracy, scored as `evaluate` does: an undecided daily activity is `played_out`."""
        recordings = _as_recordings(recordings)
        right = []
        for recording, is_fall in zip(recordings, self._labels(recordings, y), strict=True):
            scan = self.scan(recording)
            if scan.unfinished and not is_fall:
                scan = self.scan(self.played_out(recording))
            right.append((len(scan.alarm_rows) > 0) == is_fall)
        return float(np.average(right, weights=sample_weight))

    def fit_on_installed_data(self) -> Self:
        """Fit on the first installed real data set that has the sensors, and say which."""
        installed = storage.installed()
        for name in ("mobifall", "tfall", "umafall", "sisfall"):
            if name not in installed:
                continue
            trials = storage.load(name)
            if not any(self.missing_sensors(recording) for recording in trials):
                message = (
                    f"{type(self).__name__} was not fitted, so it is fitted on {trials.title}."
                )
                warnings.warn(message, DataWarning, stacklevel=3)
                return self.fit(trials)
        raise DataError(
            f"{type(self).__name__} has to be fitted first, and no suitable real data set is "
            "installed. Get one with: falllab data fetch mobifall"
        )


@cache
def _defaults(constructor: Any) -> dict[str, Any]:
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    return {parameter.name: parameter.default for parameter in parameters}


def as_recording(given: Any) -> Recording:
    if isinstance(given, Recording):
        return given
    if isinstance(given, str | os.PathLike):
        return phones.read(given)
    if isinstance(given, Dataset):
        raise DataError(
            f"{given.title} is a whole data set. Pick one recording, as in trials[0], or give "
            "them all to predict."
        )
    raise DataError(
        f"A detector takes a Recording or a file's path, not a bare {type(given).__name__}, which "
        "has no clock or units. Use falllab.Recording(time=seconds, acceleration=xyz), with xyz "
        "n x 3 in m/s², or falllab.read for a table with named columns."
    )


def _as_recordings(given: Any) -> list[Recording]:
    if isinstance(given, Recording | str | os.PathLike):
        raise DataError("This takes several recordings. Put one in a list, or give it to detect.")
    if isinstance(given, pd.DataFrame):  # iterating would give its column names
        as_recording(given)
    return [as_recording(one) for one in given]


def require_both_classes(detector: Detector, is_fall: Array) -> None:
    if is_fall.all() or not is_fall.any():
        absent = "daily activities" if is_fall.any() else "falls"
        raise DataError(
            f"{type(detector).__name__} learns from falls and daily activities, but its training "
            f"data has no {absent}. Add people who did both."
        )
