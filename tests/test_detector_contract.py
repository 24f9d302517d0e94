"""What every detector promises."""

import pickle
from functools import cache

import numpy as np
import pytest
from made_up import one_after_another, still, textbook_fall
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

import falllab
from falllab import DataError, DataWarning, Recording, signals
from falllab.detectors import NAMES, PeakClassifier

EVERY = [*NAMES, "pipeline"]
READY_MADE = [name for name in NAMES if not falllab.detector(name).needs_training]


def new(name):
    return (
        PeakClassifier(LogisticRegression(max_iter=500))
        if name == "pipeline"
        else falllab.detector(name)
    )


@cache
def few_people():
    trials = falllab.load("simulated")
    return trials.select(trials.index["duration_s"] < 40, subject="1-3")


@cache
def fitted(name):
    return new(name).fit(few_people())


@pytest.mark.parametrize("name", EVERY)
def test_fitting_leaves_the_parameters_and_beats_chance(name):
    detector = fitted(name)
    assert repr(clone(detector)) == repr(new(name))
    assert not hasattr(clone(detector), "classes_")
    flagged, is_fall = detector.predict(few_people()), few_people().index["is_fall"]
    assert flagged[is_fall].mean() > flagged[~is_fall].mean() + 0.2
    assert pickle.loads(pickle.dumps(detector)).predict(few_people()).tolist() == flagged.tolist()


@pytest.mark.parametrize("name", EVERY)
def test_scan_shows_the_work_behind_detect(name):
    detector = fitted(name)
    recording = next(r for r in few_people() if len(detector.detect(r)))
    before = recording.acceleration.copy()
    scan = detector.scan(recording)
    np.testing.assert_array_equal(scan.alarms_s, detector.detect(recording))
    np.testing.assert_array_equal(recording.acceleration, before)
    assert len(scan.reasons()) == len(scan.alarms_s)
    assert all(len(trace) == len(scan.time) for trace in scan.traces.values())
    assert all(stage.trace in (None, *scan.traces) for stage in scan.stages)
    assert (np.diff(scan.impact_s) >= 0).all() and (scan.decided_s >= scan.impact_s).all()


@pytest.mark.parametrize("name", EVERY)
def test_stillness_raises_no_alarm_and_a_gap_invents_none(name):
    lying = textbook_fall().between(6, 12)
    lying = Recording(lying.time, lying.acceleration, lying.angular_velocity, lying.orientation)
    alarms_s = fitted(name).detect(one_after_another(still(), lying, gap_s=1e9))
    assert isinstance(alarms_s, np.ndarray) and alarms_s.shape == (0,)


@pytest.mark.parametrize("name", EVERY)
def test_a_single_sample_is_too_short_to_judge(name):
    recording = still(duration_s=0.01)
    assert fitted(name).scan(recording).outcome == "undecided"
    with pytest.warns(DataWarning, match="too short to judge"):
        assert len(fitted(name).detect(recording)) == 0


@pytest.mark.parametrize("name", EVERY)
def test_a_missing_sensor_is_named(name):
    fall = textbook_fall()
    bare = Recording(fall.time, fall.acceleration, name="walk.csv")
    lacks = {
        "dai": "orientation",
        "figueiredo-3": "orientation",
        "figueiredo-4": "gyroscope",
        "li": "gyroscope",
    }
    if name in lacks:
        with pytest.raises(DataError, match=f"walk.csv has no .*{lacks[name]}"):
            fitted(name).detect(bare)
    else:
        assert fitted(name).scan(bare).outcome in ("fall", "no fall")


@pytest.mark.parametrize("rate_hz", [20, 50, 128, 500])
@pytest.mark.parametrize("name", READY_MADE)
def test_one_alarm_for_each_fall_at_any_rate_on_uneven_time(name, rate_hz):
    fall = textbook_fall(rate_hz, jitter=0.3)
    twice = one_after_another(fall, fall, gap_s=10)
    assert falllab.detector(name).detect(twice) == pytest.approx(
        [4, twice.time[len(fall)] + 4], abs=0.25
    )


@pytest.mark.parametrize("name", ["sposaro", "mehner", "falllab"])
def test_a_fall_cut_off_by_either_end_is_undecided(name):
    assert falllab.detector(name).scan(textbook_fall(impact_s=0.1)).outcome == "undecided"
    assert (
        falllab.detector(name).scan(textbook_fall(impact_s=8, duration_s=8.5)).outcome
        == "undecided"
    )


def test_a_detector_that_must_be_fitted_says_what_to_fetch():
    with pytest.raises(DataError, match="falllab data fetch mobifall"):
        falllab.detector("medrano-1nn").detect(still())


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(DataError, match=r"no detector 'mener'.*mehner"):
        falllab.detector("mener")


def test_grid_search_works_on_recordings():
    recordings = [signals.resample(recording, 25) for recording in few_people()]
    search = GridSearchCV(falllab.detector("sposaro"), {"settle_s": [1, 60]}, cv=2)
    assert search.fit(recordings, few_people().index["is_fall"]).best_params_ == {"settle_s": 1}
