"""What every detector has in common."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from falllab import datasets
from falllab.detectors.scan import Scan, join
from falllab.errors import DataError, DataWarning, MissingSensorError
from falllab.recording import OPTIONAL_SENSORS, Array, Recording


class Detector(ClassifierMixin, BaseEstimator):
    """A scikit-learn estimator whose samples are recordings.

    A subclass writes `scan_segment`. One that learns also writes `examples` and `learn`: the
    halves of `fit`, kept apart so that cross-validation reads each recording only once.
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

    @property
    def sensors(self) -> tuple[str, ...]:
        """The Recording fields it reads."""
        return ("acceleration",)

    @property
    def min_duration_s(self) -> float:
        """The shortest recording in which it could find a fall."""
        return 0.0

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
        recordings = list(recordings)
        labels = [recording.is_fall for recording in recordings] if y is None else list(y)
        if not recordings or len(labels) != len(recordings) or any(x is None for x in labels):
            raise DataError(
                f"{type(self).__name__}.fit needs recordings, each with a label. "
                "Pass a data set, or pass y with True for each fall and False for the rest."
            )
        for recording in recordings:
            self.require_sensors(recording)
        return self.fit_examples([self.examples(r) for r in recordings], np.array(labels, bool))

    def fit_examples(self, examples: Sequence[Any], is_fall: Array) -> Self:
        """The second half of `fit`, for examples that were already worked out."""
        self.learn(examples, is_fall)
        self.classes_ = np.array([False, True])
        return self

    def missing_sensors(self, recording: Recording) -> list[str]:
        """In words, the sensors that this detector needs and the recording lacks."""
        return [OPTIONAL_SENSORS[s][1] for s in self.sensors if s not in recording.sensors]

    def require_sensors(self, recording: Recording) -> None:
        if missing := self.missing_sensors(recording):
            raise MissingSensorError(
                f"{recording.name} has no {' and no '.join(missing)}, which "
                f"{type(self).__name__} needs. Record it too, or choose a detector that needs "
                "only the accelerometer, such as the default one."
            )

    def scan(self, recording: Recording) -> Scan:
        """Everything the detector computed and decided, for a recording of any length."""
        self.require_sensors(recording)
        if self.needs_training and not hasattr(self, "classes_"):
            self.fit_on_installed_data()
        segments = recording.segments()
        scan = join([self.scan_segment(segment) for segment in segments])
        scan.too_short = max(segment.duration_s for segment in segments) < self.min_duration_s
        return scan

    def detect(self, recording: Recording) -> Array:
        """The time of each fall's impact, in seconds."""
        scan = self.scan(recording)
        if scan.too_short:
            warnings.warn(
                f"{recording.name} is too short to judge: {type(self).__name__} needs "
                f"{self.min_duration_s:g} s without a gap.",
                DataWarning,
                stacklevel=2,
            )
        return scan.alarms_s

    def predict(self, recordings: Iterable[Recording]) -> Array:
        """For each recording, whether the detector fires anywhere in it."""
        return np.array([self.scan(r).outcome == "fall" for r in recordings], dtype=bool)

    def fit_on_installed_data(self) -> Self:
        """Fit on the first installed real data set that has the sensors, and say which."""
        installed = datasets.installed()
        for name in ("mobifall", "tfall", "umafall", "sisfall"):
            if name not in installed:
                continue
            trials = datasets.load(name)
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


def require_both_classes(detector: Detector, is_fall: Array) -> None:
    if is_fall.all() or not is_fall.any():
        absent = "daily activities" if is_fall.any() else "falls"
        raise DataError(
            f"{type(detector).__name__} learns from falls and daily activities, but its training "
            f"data has no {absent}. Add people who did both."
        )
