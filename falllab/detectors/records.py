"""What the detectors that learn from records share. A record is a row of numbers for one peak."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from falllab.errors import DataError
from falllab.recording import Array, Recording

_DISTANCES_AT_ONCE = 500_000  # 4 MB, however long the recording


@dataclass(frozen=True)
class Examples:
    """One recording's complete records, that of the highest peak first, and whose they are."""

    records: Array
    person: Hashable

    @classmethod
    def of(cls, recording: Recording, find: Callable[[Recording], tuple[Array, Array]]) -> Examples:
        """`find` gives a segment's records and the heights of their peaks."""
        parts = zip(*map(find, recording.segments()), strict=True)
        records, heights = map(np.concatenate, parts)
        records = records[np.argsort(-heights, kind="stable")]
        return cls(records[~np.isnan(records).any(axis=1)], (recording.source, recording.subject))


class TrainingSet:
    """Every record of the training recordings.

    adl: which records come from daily activities.
    falls: which are the highest peak of a fall trial. Its other peaks may be steps or bounces, so
        they are learned as neither class.
    groups: records that must not vouch for each other when the threshold is chosen: one person's
        if `by_person` and there are other people to compare with, or else one recording's.
    """

    def __init__(self, examples: Sequence[Examples], is_fall: Array, by_person: bool) -> None:
        self._is_fall = is_fall
        self._trial = np.repeat(np.arange(len(examples)), [len(e.records) for e in examples])
        self.records = np.concatenate([e.records for e in examples])
        self.adl = ~is_fall[self._trial]
        self.falls = ~self.adl & (np.diff(self._trial, prepend=-1) > 0)
        numbers: dict[Hashable, int] = {}
        people = np.array([numbers.setdefault(e.person, len(numbers)) for e in examples])
        people = people[self._trial]
        alone = any(len(np.unique(people[kind])) == 1 for kind in (self.adl, self.falls))
        self.groups = people if by_person and not alone else self._trial

    def require(self, detector: object, trigger_g: float, *, falls: bool = True) -> None:
        """Refuse to go on without records of daily activities and, if wanted, of falls."""
        kinds = {"daily activities": self.adl} | ({"falls": self.falls} if falls else {})
        for name, kind in kinds.items():
            if not kind.any():
                raise DataError(
                    f"{type(detector).__name__} learns from peaks of at least {trigger_g:g} g, and "
                    f"the {name} in its training data have none. Add trials, or lower trigger_g."
                )

    def first_half(self) -> Array:
        """The records of every second group, dealt so that both halves get their share of ADL."""
        by_size = np.argsort(np.bincount(self.groups, self.adl), kind="stable")
        return np.isin(self.groups, by_size[np.isin(by_size, self.groups)][::2])

    def distances_to(self, kind: Array) -> Array:
        """From each record to the nearest one of that kind in another group, if there is one."""
        nearest = np.empty(len(self.records))
        groups = self.groups[kind]
        for rows, squared in squared_distances(self.records, self.records[kind]):
            squared[self.groups[rows, None] == groups] = np.inf
            nearest[rows] = squared.min(axis=1)
        return np.sqrt(nearest.clip(0))

    def best_threshold(self, scores: Array, default: float, balanced: bool) -> float:
        """The `best_cut` when a trial is flagged by its highest score, as in a scan; `default` if
        there is nothing to choose by."""
        known = np.isfinite(scores)
        highest = np.full(len(self._is_fall), -np.inf)
        np.maximum.at(highest, self._trial[known], scores[known])
        if len(np.unique(self._is_fall[np.isfinite(highest)])) < 2:
            return default
        return best_cut(highest, self._is_fall, balanced)


def best_cut(highest: Array, is_fall: Array, balanced: bool, below_all: float = 0.0) -> float:
    """Of the thresholds midway between trials' highest scores (-inf where there is none), that with
    the best geometric mean of the two rates, or if `balanced` their ordinary mean.

    below_all: how far under the lowest score the lowest threshold lies.
    """
    levels = np.unique(highest[np.isfinite(highest)])
    thresholds = np.r_[levels[0] - below_all, (levels[1:] + levels[:-1]) / 2]
    falls, adl = np.sort(highest[is_fall]), np.sort(highest[~is_fall])
    caught, quiet = len(falls) - falls.searchsorted(thresholds), adl.searchsorted(thresholds)
    merit = caught * len(adl) + quiet * len(falls) if balanced else caught * quiet
    return float(thresholds[np.argmax(merit)])


def squared_distances(records: Array, stored: Array) -> Iterator[tuple[slice, Array]]:
    """From each record to each stored one, a few rows at a time.

    scikit-learn does the same, but its checks cost more than a short recording's whole scan.
    """
    if len(records) == 0:
        return
    lengths = np.einsum("ij,ij->i", stored, stored)
    step = max(1, _DISTANCES_AT_ONCE // len(stored))
    for start in range(0, len(records), step):
        batch = records[start : start + step]
        squared = -2 * batch @ stored.T
        squared += lengths
        squared += np.einsum("ij,ij->i", batch, batch)[:, None]
        yield slice(start, start + step), squared


def nearest_distances(records: Array, stored: Array) -> Array:
    """From each record to the nearest stored one; NaN for an incomplete record."""
    nearest = np.empty(len(records))
    for rows, squared in squared_distances(records, stored):
        nearest[rows] = squared.min(axis=1)
    return np.sqrt(nearest.clip(0))
