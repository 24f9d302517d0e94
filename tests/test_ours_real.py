"""Our detector on real data: the shipped weights, and its accuracy targets."""

import warnings

import numpy as np
import pytest

import falllab
from falllab import metrics


@pytest.fixture(scope="module")
def sets(real):
    with warnings.catch_warnings(action="ignore", category=falllab.DataWarning):
        return {name: real(name) for name in ("mobifall", "tfall", "umafall")}


@pytest.fixture(scope="module")
def fit_on(sets):
    detector = falllab.detector()
    examples = {name: [detector.examples(r) for r in trials] for name, trials in sets.items()}

    def fit(names):
        is_fall = np.concatenate([sets[name].index["is_fall"] for name in names])
        return falllab.detector().fit_examples([e for n in names for e in examples[n]], is_fall)

    return fit


def test_the_shipped_weights_are_what_fitting_gives(sets, fit_on):
    if [len(trials) for trials in sets.values()] != [630, 3424, 726]:
        pytest.skip("the shipped weights were fitted on other releases of these data sets")
    fitted, shipped = fit_on(list(sets)).scorecard(), falllab.detector().scorecard()
    assert fitted.start == pytest.approx(shipped.start, abs=0.01)
    np.testing.assert_allclose(fitted.marks, shipped.marks, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(fitted.slopes, shipped.slopes, atol=0.01)


def test_unseen_people(real):
    rates = metrics.summarise(falllab.evaluate("falllab", real("mobifall"), "subject"))
    assert min(rates["sensitivity"], rates["specificity"]) >= 0.99


def test_unseen_data_sets(sets, fit_on):
    accuracies = []
    for name, trials in sets.items():
        fitted = fit_on([other for other in sets if other != name])
        outcomes = falllab.evaluate(fitted, trials.select(position="pocket"), "fixed")
        accuracies.append(metrics.summarise(outcomes)["balanced_accuracy"])
    assert np.mean(accuracies) >= 0.965
