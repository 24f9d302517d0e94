"""The novelty estimators, the grid search and the ROC helpers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel
from sklearn import svm
from sklearn.base import clone
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_predict

from falllab import DataError, novelty, roc, svm_search

LINE = np.array([[0.0], [1.0], [10.0], [11.0]])


@pytest.fixture(scope="module")
def ring():
    """Daily activities in a cloud, and falls all round it, so that no straight line parts them."""
    random = np.random.default_rng(0)
    angles = random.uniform(0, 2 * np.pi, 45)
    falls = 3 * np.column_stack([np.cos(angles), np.sin(angles)]) + random.normal(0, 0.4, (45, 2))
    return np.vstack([random.normal(0, 1, (150, 2)), falls]), np.arange(195) >= 150


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (novelty.KNN(1), 2),
        (novelty.KNN(3), 7),
        (novelty.KNNSum(3), 2 + 3 + 7),
        (novelty.KMeansNN(2), 2.5),
    ],
)
def test_scores_worked_by_hand(model, expected):
    assert model.fit(LINE).decision_function([[3.0]]) == pytest.approx([expected])


@pytest.mark.parametrize("model", [novelty.KNN(2), novelty.KNNSum(2), novelty.KMeansNN(5)])
def test_falls_in_the_training_set_change_nothing(model, ring):
    records, is_fall = ring
    with_falls = clone(model).fit(records, is_fall).decision_function(records)
    assert with_falls == pytest.approx(model.fit(records[~is_fall]).decision_function(records))


def test_the_one_class_svm_uses_falls_only_to_choose_its_parameters(ring):
    records, is_fall = ring
    searched = novelty.OneClassSVM().fit(records, is_fall)
    told = novelty.OneClassSVM(**searched.parameters_).fit(records[~is_fall])
    assert searched.parameters_["gamma"] in svm_search.GAMMAS
    assert searched.decision_function(records) == pytest.approx(told.decision_function(records))


@pytest.mark.parametrize(
    "model", [novelty.KNNSum(3), novelty.KMeansNN(3), novelty.OneClassSVM(), novelty.TunedSVM()]
)
def test_falls_score_higher(model, ring):
    runs = roc.cross_score(model, *ring, roc.random_folds(ring[1])[:3])
    assert roc.aucs(runs).mean() > 0.85
    assert vars(model) == model.get_params(), "cross_score must fit copies"


def test_scikit_learn_can_search_over_k(ring):
    search = GridSearchCV(novelty.KMeansNN(), {"k": [1, 80]}, cv=StratifiedKFold(3)).fit(*ring)
    assert search.best_params_ == {"k": 1}  # one centre is the true model of the cloud


def test_the_precomputed_search_agrees_with_scikit_learn(ring):
    cs, gammas = (0.01, 1.0), (0.001, 0.3, 300.0)
    plain = GridSearchCV(
        svm.SVC(class_weight="balanced"), {"C": cs, "gamma": gammas}, scoring="balanced_accuracy"
    )
    assert svm_search.search_svm(*ring, cs, gammas) == plain.fit(*ring).best_params_


def test_the_one_class_search_finds_the_lowest_weighted_error(ring):
    records, is_fall = ring

    def error(nu, gamma):
        model = svm.OneClassSVM(nu=nu, gamma=gamma)
        alarms = cross_val_predict(model, records[~is_fall], cv=3) < 0
        return alarms.mean() + (model.fit(records[~is_fall]).predict(records[is_fall]) > 0).mean()

    nus, gammas = (0.9, 0.1), (30.0, 0.1)
    nu, gamma = min(((n, g) for n in nus for g in gammas), key=lambda point: error(*point))
    assert svm_search.search_one_class_svm(*ring, nus, gammas) == {"nu": nu, "gamma": gamma}


def test_too_few_records_are_refused():
    is_fall = np.array([False, False, False, True])
    with pytest.raises(DataError, match="two falls"):
        svm_search.search_svm(LINE, is_fall)
    with pytest.raises(DataError, match="three records"):
        roc.random_folds(is_fall)


def run(falls, adl):
    return roc.Run(np.arange(len(falls) + len(adl)) < len(falls), np.array([*falls, *adl], float))


tied_scores = st.lists(st.integers(0, 6), min_size=1, max_size=12)


@given(tied_scores, tied_scores)
def test_auc_and_curve_agree_with_scikit_learn(falls, adl):
    one = run(falls, adl)
    assert roc.aucs([one])[0] == pytest.approx(roc_auc_score(one.is_fall, one.scores))
    false, true, _ = roc_curve(one.is_fall, one.scores, drop_intermediate=False)
    curve = roc.mean_curve([one])
    reachable = true[false.searchsorted(curve.index + 1e-9) - 1]
    assert curve.to_numpy() == pytest.approx(reachable)


def test_the_operating_point_is_on_the_averaged_curve():
    # With no false alarms the runs catch 1/4 and 2/4; with one in four, 3/4 and 4/4.
    runs = [run([0, 3.5, 3.6, 5], [1, 2, 3, 4]), run([3.5, 3.6, 5, 6], [1, 2, 3, 4])]
    summary = roc.summarise(runs)
    assert summary[["sensitivity", "specificity"]].tolist() == pytest.approx([7 / 8, 3 / 4])
    assert summary["AUC"] == pytest.approx((10 / 16 + 14 / 16) / 2)


def test_the_t_test_is_paired_and_one_sided():
    first = [run([score], range(10)) for score in (8.5, 7.5, 9.5, 5.5)]
    second = [run([score], range(10)) for score in (6.5, 6.5, 7.5, 4.5)]
    p = ttest_rel([0.9, 0.8, 1.0, 0.6], [0.7, 0.7, 0.8, 0.5], alternative="greater").pvalue
    assert roc.compare(first, second).tolist() == pytest.approx([0.15, p])
    pairs = [(first, second), (second, first), (first, first), (first, second[::-1])]
    assert [roc.verdict(roc.compare(*pair)) for pair in pairs] == ["yes", "no", "a tie", "a tie"]


@pytest.mark.parametrize("with_both", [2, 3, 13])
def test_people_folds_keep_people_apart_and_their_twins_do_not(with_both):
    rows = [(f"p{n}", fell) for n in range(with_both) for fell in [False] * 6 + [True] * 2]
    index = pd.DataFrame([*rows, ("a", True), ("z", False)], columns=["subject", "is_fall"])
    apart, mixed = roc.people_folds(index), roc.people_folds(index, mixed=True)
    people, is_fall = index["subject"], index["is_fall"]
    assert len(apart) == min(with_both, 10)
    assert sorted(np.concatenate([test for _, test in apart])) == list(index.index)
    for (train, test), (_, twin) in zip(apart, mixed, strict=True):
        assert not set(people[train]) & set(people[test])
        assert is_fall[test].nunique() == 2
        assert sorted(is_fall[test]) == sorted(is_fall[twin])
    assert all(set(people[train]) & set(people[test]) for train, test in mixed)


def test_one_person_with_both_classes_gives_no_folds():
    index = pd.DataFrame({"subject": [1, 1, 2], "is_fall": [True, False, True]})
    assert roc.people_folds(index) == []
