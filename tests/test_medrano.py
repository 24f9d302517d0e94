"""Medrano's preprocessing and two detectors."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import falllab
from falllab import DataError, Recording, novelty, roc
from falllab.detectors.medrano import MedranoNearestNeighbour, MedranoSVM, cut_records
from falllab.recording import G

BOTH = [MedranoNearestNeighbour, MedranoSVM]


def spikes(heights_g, duration_s=6, **labels):
    """A phone at rest at 50 Hz, but for one sample of the given height at each given time."""
    time = np.arange(round(duration_s * 50) + 1) / 50
    acceleration = np.zeros((len(time), 3))
    acceleration[:, 2] = G
    for time_s, height_g in heights_g.items():
        acceleration[round(time_s * 50), 2] = height_g * G
    return Recording(time, acceleration, **labels)


def training(adl_g=(1.6, 1.8, 2.0, 2.2), falls_g=(3.8, 4.0, 4.2, 4.4)):
    """Each person has one daily activity and one fall."""
    return [
        spikes({3: height}, is_fall=is_fall, subject=person)
        for is_fall, heights in [(False, adl_g), (True, falls_g)]
        for person, height in enumerate(heights)
    ]


def test_a_record_is_51_magnitudes_at_50_hz_round_the_peak():
    time = np.arange(0, 6, 1 / 130)
    magnitude_g = 3 - np.minimum(abs(time - 2), 1)
    recording = Recording(time, np.outer(magnitude_g * G, [0.6, 0, -0.8]))
    (record,) = MedranoNearestNeighbour().examples(recording).records
    assert record == pytest.approx(3 - abs(np.arange(-25, 26)) / 50)


def test_peaks_must_reach_the_trigger_and_be_highest_within_three_seconds():
    recording = spikes({1: 2.0, 3: 2.5, 7: 1.4, 11: 1.6, 15: 3.0}, 20)
    assert MedranoSVM().examples(recording).records[:, 25] == pytest.approx([3.0, 2.5, 1.6])
    only = MedranoSVM(highest_peak_only=True).examples(recording)
    assert only.records[:, 25] == pytest.approx([3.0])


def test_nearest_neighbour_by_hand():
    detector = MedranoNearestNeighbour().fit(training())
    # Daily activities lie 0.2 from the next person's. The softest fall lies 3.8 - 2.2 from one.
    assert detector.threshold_ == pytest.approx((0.2 + 1.6) / 2)
    assert len(detector.records_) == 4
    scan = detector.scan(spikes({2: 3.0, 8: 3.2}, 12))
    assert scan.stages[-1].values == pytest.approx([0.8, 1.0])
    assert scan.alarms_s == pytest.approx([8])


def test_the_threshold_compares_each_person_with_other_people():
    twice = training() * 2  # everyone's own nearest neighbour is now at no distance
    assert MedranoNearestNeighbour().fit(twice).threshold_ == pytest.approx(0.9)
    by_trial = MedranoNearestNeighbour(highest_peak_only=True).fit(twice)
    assert by_trial.threshold_ == pytest.approx(0.8)


def test_nearest_neighbour_needs_no_falls():
    detector = MedranoNearestNeighbour().fit(training(falls_g=()))
    assert detector.threshold_ == pytest.approx(0.2)
    assert detector.predict([spikes({3: 2.3}), spikes({3: 2.5})]).tolist() == [False, True]


def test_partial_fit_silences_what_it_is_shown_and_keeps_the_threshold():
    detector = MedranoNearestNeighbour().fit(training())
    habit, fall = spikes({3: 3.3}), spikes({3: 4.4})
    assert detector.predict([habit, fall]).tolist() == [True, True]
    detector.partial_fit([habit, spikes({})]).partial_fit([])
    assert detector.predict([habit, fall]).tolist() == [False, True]
    assert (len(detector.records_), detector.threshold_) == (5, pytest.approx(0.9))


def test_partial_fit_refuses_a_fall_and_stores_nothing():
    detector = MedranoNearestNeighbour().fit(training())
    with pytest.raises(DataError, match="tumble is a fall"):
        detector.partial_fit([spikes({3: 2}), spikes({3: 4}, is_fall=True, name="tumble")])
    assert len(detector.records_) == 4


@pytest.mark.parametrize("grid_search", [False, True])
def test_the_svm_score_is_scikit_learns(grid_search):
    detector = MedranoSVM(grid_search=grid_search).fit(training())
    recording = spikes({2: 4.1, 8: 1.9}, 12)
    expected = detector.svm_.decision_function(detector.examples(recording).records)
    assert detector.scan(recording).stages[-1].values == pytest.approx(expected)
    assert detector.detect(recording) == pytest.approx([2])


def test_the_svm_fits_on_one_trial_of_each_class():
    detector = MedranoSVM().fit(training([1.8], [4.0]))
    assert detector.predict([spikes({3: 1.9}), spikes({3: 3.9})]).tolist() == [False, True]


@pytest.mark.parametrize("kind", BOTH)
def test_bounces_edges_and_lone_samples(kind):
    detector = kind().fit(training())
    assert detector.detect(spikes({4: 4.2, 4.8: 3.9, 6: 4.0}, 10)) == pytest.approx([4])
    assert detector.scan(spikes({0.48: 4})).outcome == "undecided"
    assert detector.scan(spikes({5.5: 4})).outcome == "fall"
    fall = spikes({3: 4})
    lone = Recording(np.r_[0, 10 + fall.time], np.vstack([[0, 0, 4 * G], fall.acceleration]))
    assert detector.scan(lone).verdicts.tolist() == ["undecided", "fall"]
    assert detector.detect(lone) == pytest.approx([13])


@pytest.mark.parametrize(
    ("kind", "recordings", "message"),
    [
        (MedranoNearestNeighbour, training(adl_g=[1.2, 1.3]), "daily activities in its training"),
        (MedranoNearestNeighbour, training(adl_g=[2.0]), "only one has a peak"),
        (MedranoSVM, training(falls_g=[1.2]), "falls in its training data have none"),
        (MedranoSVM, training(falls_g=[]), "no falls"),
    ],
)
def test_training_data_without_the_needed_peaks_is_refused(kind, recordings, message):
    with pytest.raises(DataError, match=message):
        kind().fit(recordings)


def test_a_long_scan_never_holds_every_distance_at_once():
    detector = MedranoNearestNeighbour().fit(training())
    detector.records_ = np.tile(detector.records_, (5000, 1))
    long = spikes({4 * n: 4 if n == 377 else 2 for n in range(1, 500)}, 2000)
    tracemalloc.start()
    alarms_s = detector.detect(long)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert alarms_s == pytest.approx([4 * 377])
    assert peak_bytes < 499 * 20_000 * 8 / 4


def test_cut_records_takes_every_daily_peak_and_one_of_a_fall(simulated):
    peaks_g = {1: 2.0, 9: 2.5}
    pair = simulated.select(trial=[simulated.example(is_fall=f).name for f in (False, True)])
    pair = replace(pair, recordings=[spikes(peaks_g, 10, is_fall=r.is_fall) for r in pair])
    records, index = cut_records(pair)
    assert records[index["is_fall"], 25] == pytest.approx([2.5])
    assert records[~index["is_fall"], 25] == pytest.approx([2.5, 2.0])
    # Trials that the phone cut round a peak are taken at their middle, whatever is there.
    assert cut_records(replace(pair, continuous=False))[0] == pytest.approx(np.ones((2, 51)))
    with pytest.raises(DataError, match="needs falls and daily activities"):
        cut_records(pair.select(is_fall=True))


def mean_auc(model, records, index, splits):
    return roc.aucs(roc.cross_score(model, records, index["is_fall"].to_numpy(), splits)).mean()


def test_on_tfall_the_svm_leads_in_the_pocket_and_trails_in_the_bag(real):
    records, index = cut_records(real("tfall"))
    pocket, bag = (np.flatnonzero(index["position"] == place) for place in ("pocket", "bag"))
    in_pocket, in_bag = (
        [(rows[a], rows[b]) for a, b in roc.random_folds(index["is_fall"][rows])]
        for rows in (pocket, bag)
    )
    nearest, rival = novelty.KNN(), novelty.TunedSVM()
    assert mean_auc(nearest, records, index, in_pocket) > 0.96
    assert mean_auc(rival, records, index, in_pocket) > 0.96
    generic = mean_auc(rival, records, index, [(pocket, bag)])
    assert mean_auc(nearest, records, index, in_bag) > generic + 0.03


def test_on_mobifall_sharing_people_flatters_the_nearest_neighbour(real):
    records, index = cut_records(real("mobifall"))
    mixed, apart = (
        mean_auc(novelty.KNN(), records, index, roc.people_folds(index, mixed))
        for mixed in (True, False)
    )
    assert mixed > apart + 0.05 > 0.85


@pytest.mark.parametrize("name", ["medrano-1nn", "medrano-svm"])
def test_on_mobifall_scanning_unseen_people_is_no_straw_man(real, name):
    outcomes = falllab.evaluate(name, real("mobifall"), folds=3)
    flagged = outcomes.groupby("is_fall")["flagged"].mean()
    assert flagged[True] > 0.8
    assert flagged[False] < 0.3
