"""Weighing the clues: a scorecard, how it is fitted, and its file."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from falllab.detectors.ours_clues import CLUES
from falllab.errors import DataError
from falllab.recording import Array

_VERSION = 1  # raise it whenever the file's layout or the meaning of a clue changes
_MARKS = (0.5, 0.25, 0.1)  # the shares of training falls that fall short of each mark
_RIDGE = 2e-3
_ROUNDS = 3
_SIGNS = np.array([clue.sign for clue in CLUES.values()])
_FLOORS = np.array([clue.floor for clue in CLUES.values()])


@dataclass(frozen=True, eq=False)
class Scorecard:
    """An impact starts with `start` points, and loses some for each clue that falls short of a
    typical fall's. No clue can add points, so a hard knock cannot make up for staying upright.

    marks: for each clue, the values at which the loss begins and steepens; the first is the
        median training fall's. slopes: the points lost beyond each mark, for each factor of e.
    trained_on: the `source` of the training recordings.
    """

    start: float
    marks: Array
    slopes: Array
    trained_on: tuple[str, ...] = ()

    def points(self, clues: Array) -> Array:
        """What each clue of each impact adds: zero or less, and NaN if it was not measured."""
        return (_shortfalls(clues, self.marks) * self.slopes).sum(axis=-1)

    def evidence(self, clues: Array) -> Array:
        """Each impact's points in all."""
        return self.start + self.points(clues).sum(axis=-1)

    def save(self, path: str | Path) -> None:
        """Write the weights as JSON."""
        clues = {
            name: {"unit": clue.unit, "marks": marks.tolist(), "slopes": slopes.tolist()}
            for (name, clue), marks, slopes in zip(
                CLUES.items(), self.marks.round(4), self.slopes.round(4), strict=True
            )
        }
        head = {"version": _VERSION, "trained_on": self.trained_on, "start": round(self.start, 4)}
        text = json.dumps({**head, "clues": clues}, indent=1)
        Path(path).write_text(text + "\n", encoding="utf-8", newline="\n")

    @classmethod
    def load(cls, path: str | Path) -> Scorecard:
        """Read weights that `save` wrote."""
        way_out = "Write it again with the notebook 10_a_better_detector."
        try:
            stored = json.loads(Path(path).read_text(encoding="utf-8"))
            if (version := stored["version"]) != _VERSION:
                raise DataError(
                    f"{path} holds weights of version {version}, and this falllab reads version "
                    f"{_VERSION}. {'Upgrade falllab.' if version > _VERSION else way_out}"
                )
            marks, slopes = np.array(
                [[stored["clues"][name][key] for name in CLUES] for key in ("marks", "slopes")],
                dtype=float,
            )
            card = cls(float(stored["start"]), marks, slopes, tuple(stored["trained_on"]))
        except DataError:
            raise
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(f"{path} is not a weights file ({error!r}). {way_out}") from None
        numbers = np.append(marks, slopes)
        if (
            marks.shape != (len(CLUES), len(_MARKS))
            or not np.isfinite([card.start, *numbers]).all()
            or (numbers < 0).any()
        ):
            raise DataError(f"{path} has missing or negative weights. {way_out}")
        return card


def fit_scorecard(
    trials: Sequence[Array], is_fall: Array, weights: Array, unused: Sequence[str] = ()
) -> Scorecard:
    """Logistic regression with no negative slope, given the clues of each trial's impacts.

    A label belongs to a trial, and a trial is flagged by its most fall-like impact. So that one
    alone stands for it: at first the most abrupt, then whichever the last round scored highest.
    """
    clues = np.concatenate(trials)
    sizes = np.array([len(trial) for trial in trials])
    chosen = _highest_of_each(clues[:, list(CLUES).index("jolt")], sizes)
    marks = _SIGNS[:, None] * np.quantile(_SIGNS * clues[chosen[is_fall]], _MARKS, axis=0).T
    # In units of each clue's spread, so that the ridge holds them all back alike.
    spread = np.maximum(np.log(clues[chosen] + _FLOORS).std(axis=0), 0.05)[:, None]
    used = np.array([name not in unused for name in CLUES])[:, None]
    terms = (_shortfalls(clues, marks) * used / spread).reshape(len(clues), -1)
    fitted = np.zeros(1 + terms.shape[1])
    for _ in range(_ROUNDS):
        fitted = _logistic(terms[chosen], is_fall, weights / weights.sum(), fitted)
        chosen = _highest_of_each(terms @ fitted[1:], sizes)
    return Scorecard(float(fitted[0]), marks, fitted[1:].reshape(marks.shape) / spread)


def _shortfalls(clues: Array, marks: Array) -> Array:
    """How far each clue is on the wrong side of each mark, as the logarithm of a ratio."""
    ratios = (clues + _FLOORS)[..., None] / (marks + _FLOORS[:, None])
    return np.minimum(_SIGNS[:, None] * np.log(ratios), 0)


def _highest_of_each(values: Array, sizes: Array) -> Array:
    """The row of the highest value in each run of `sizes` rows."""
    return np.lexsort((values, np.repeat(np.arange(len(sizes)), sizes)))[sizes.cumsum() - 1]


def _logistic(terms: Array, is_fall: Array, weights: Array, guess: Array) -> Array:
    """The intercept, then the slopes. scikit-learn's own cannot hold a slope's sign."""

    def loss_and_gradient(fitted: Array) -> tuple[float, Array]:
        slopes = fitted[1:]
        evidence = fitted[0] + terms @ slopes
        loss = weights @ np.logaddexp(0, np.where(is_fall, -evidence, evidence))
        errors = weights * (expit(evidence) - is_fall)
        gradient = np.append(errors.sum(), errors @ terms + _RIDGE * slopes)
        return loss + _RIDGE / 2 * slopes @ slopes, gradient

    bounds = [(None, None)] + [(0, None)] * terms.shape[1]
    options = {"ftol": 1e-13, "gtol": 1e-7}
    return minimize(loss_and_gradient, guess, jac=True, bounds=bounds, options=options).x
