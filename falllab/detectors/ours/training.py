"""Fitting a scorecard."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.special import expit

from falllab.detectors.ours.clues import ALL_CLUES
from falllab.detectors.ours.scorecard import SIGNS, Scorecard, levels, shortfalls
from falllab.detectors.records import best_cut
from falllab.recording import Array

_MARKS = (0.9, 0.5, 0.1)  # the shares of training falls that fall short of each mark
# The ridge pulls each slope towards _PRIOR and not towards 0. No training set holds everything
# that people do with phones, so whatever is rare in falls should cost points even if no training
# activity shows it.
_PRIOR = 1.2  # points for each standard deviation of a clue
_RIDGE = 2e-3
_MIN_SPREAD = 0.15  # or a clue that hardly varies in training would cost a fortune outside it
_ROUNDS = 3


def fit_scorecard(
    trials: Sequence[Array], is_fall: Array, weights: Array, unused: Sequence[str] = ()
) -> Scorecard:
    """Logistic regression with no negative slope, given the clues of each trial's impacts.

    A label belongs to a trial, and a trial is flagged by its most fall-like impact. So that one
    alone stands for it: at first the most abrupt, then whichever the last round scored highest.
    """
    clues = np.concatenate(trials)
    names = list(ALL_CLUES)[: clues.shape[1]]
    signs = SIGNS[: len(names)]
    sizes = np.array([len(trial) for trial in trials])
    chosen = _highest_of_each(clues[:, names.index("jolt")], sizes)
    marks = (signs * np.quantile(signs * clues[chosen[is_fall]], _MARKS, axis=0)).T + 0.0
    # In units of each clue's spread, so that the ridge holds them all alike.
    spread = np.maximum(levels(clues[chosen]).std(axis=0), _MIN_SPREAD)[:, None]
    used = np.repeat([name not in unused for name in names], len(_MARKS))
    terms = (shortfalls(clues, levels(marks.T).T) / spread).reshape(len(clues), -1)
    terms = terms if used.all() else terms[:, used]
    fitted = np.zeros(1 + terms.shape[1])
    for round_ in range(_ROUNDS):
        if round_:
            chosen = _highest_of_each(terms @ fitted[1:], sizes)
        fitted = _logistic(terms[chosen], is_fall, weights / weights.sum(), fitted)
    slopes = np.zeros(marks.size)
    slopes[used] = fitted[1:]
    return Scorecard.of_rows(float(fitted[0]), marks, slopes.reshape(marks.shape) / spread)


def balanced_boundary(points: Array, is_fall: Array) -> float:
    """The threshold on trials' highest points that gives the best balanced accuracy, midway
    between two trials. A trial with no impact has -inf."""
    return best_cut(points, is_fall, True, below_all=0.5) if np.isfinite(points).any() else 0.0


def _highest_of_each(values: Array, sizes: Array) -> Array:
    """The row of the highest value in each run of `sizes` rows."""
    ends = sizes.cumsum()
    highest = np.flatnonzero(values == np.maximum.reduceat(values, ends - sizes).repeat(sizes))
    return highest[highest.searchsorted(ends) - 1]


def _logistic(terms: Array, is_fall: Array, weights: Array, fitted: Array) -> Array:
    """The intercept, then the slopes, by Newton's method from `fitted`.

    scikit-learn's own can neither hold a slope's sign nor centre the ridge. The intercept is held
    positive too, since with less no impact could be a fall.
    """
    design = np.column_stack([np.ones(len(terms)), terms])
    ridge = np.r_[1e-9, np.full(terms.shape[1], _RIDGE)]

    def loss(guess: Array) -> float:
        evidence = design @ guess
        errors = np.logaddexp(0, np.where(is_fall, -evidence, evidence))
        return weights @ errors + ridge @ (guess - _PRIOR) ** 2 / 2

    lowest = loss(fitted)
    for _ in range(50):
        chance = expit(design @ fitted)
        gradient = (weights * (chance - is_fall)) @ design + ridge * (fitted - _PRIOR)
        scaled = design * np.sqrt(weights * chance * (1 - chance))[:, None]
        root = np.linalg.cholesky(scaled.T @ scaled + np.diag(ridge))
        target = root.T @ fitted - solve_triangular(root, gradient, lower=True)
        step = nnls(root.T, target, maxiter=50 * len(fitted))[0] - fitted
        while (found := loss(fitted + step)) > lowest + 1e-12:
            step /= 2
        fitted, lowest = fitted + step, found
        if np.abs(step).max() < 1e-2:  # Newton's next step would be about its square
            break
    return fitted
