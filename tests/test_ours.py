"""Our own detector: its clues worked by hand, its promises, its training and its weights file."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import falllab
from falllab import DataError, DataWarning, Recording, signals
from falllab.detectors import blocks
from falllab.detectors.ours import ALL_CLUES, BODY_CLUES, CLUES, Scorecard
from falllab.detectors.ours import detector as ours
from falllab.detectors.ours.training import balanced_boundary, fit_scorecard
from falllab.recording import G

VERSION_1 = Path(__file__).with_name("weights_version_1.json")
UPRIGHT, LYING = np.array([0, 1.0, 0]), np.array([0, 0, 1.0])


def made(steps, rate_hz=100, duration_s=12):
    """Upright, then each acceleration (g) from its time on."""
    time = np.arange(round(duration_s * rate_hz)) / rate_hz
    acceleration = np.tile(UPRIGHT, (len(time), 1))
    for start_s, value in steps:
        acceleration[time >= start_s - 1e-9] = value
    return Recording(time, acceleration * G)


def fall(rate_hz=100, peak_g=3, width_s=0.1, ends=LYING):
    return made(
        [(4.7, 0.35 * UPRIGHT), (4.85, 0.45 * UPRIGHT), (5, peak_g * ends), (5 + width_s, ends)],
        rate_hz,
    )


def dropped(flight_s, spin_g=0.0, rate_hz=100, then=()):
    return made([(5 - flight_s, spin_g * UPRIGHT), (5, 3 * LYING), (5.1, LYING), *then], rate_hz)


@pytest.fixture(scope="module")
def detector():
    return falllab.detector()


@pytest.fixture(scope="module")
def few(simulated):
    return simulated.select(subject=list(simulated.index["subject"].unique()[:2]))


@pytest.fixture(scope="module")
def long(few):
    """Trials end to end, each on its own irregular clock, some with a gap after them."""
    trials = list(few)[::2]
    pauses_s = np.resize([0.01, 0.01, 1.9, 0.01, 30], len(trials))
    starts_s = np.cumsum([0, *(pauses_s + [r.duration_s for r in trials])])
    time = np.concatenate([r.time + s for r, s in zip(trials, starts_s, strict=False)])
    return Recording(time, np.concatenate([r.acceleration for r in trials]))


def test_clues_of_a_fall_worked_by_hand(detector):
    clues = detector.clues(fall()).iloc[0]
    assert clues["impact"] == pytest.approx(3)
    assert clues[["tilt", "posture"]].tolist() == pytest.approx([90, 90])
    assert clues["spin"] == pytest.approx(90 / 0.5)
    assert clues[["bounce", "fidget"]].tolist() == pytest.approx([0, 0], abs=1e-9)
    # Up 3 g and down 2 g within 0.42 s, less what averaging takes off the top.
    assert 4 / 0.42 < clues["jolt"] < 5 / 0.42


def test_drop_is_half_g_t_squared(detector):
    let_go = made([(4.5, 0 * UPRIGHT), (5, 20 * UPRIGHT), (5.02, UPRIGHT)])
    assert detector.clues(let_go)["drop"].item() == pytest.approx(G * 0.5**2 / 2, rel=0.1)


def test_movement_afterwards_worked_by_hand(detector):
    still = fall()
    wave_g = 0.2 * np.sin(2 * np.pi * still.time / 0.42) * (still.time > 5.5)
    clues = detector.clues(replace(still, acceleration=still.acceleration * (1 + wave_g[:, None])))
    # The mean of |sin| is 2/π, and averages over 0.06 s and 0.1 s each shrink the wave.
    amplitude_g = 0.2 * np.sinc(0.06 / 0.42) * np.sinc(0.1 / 0.42)
    assert clues["bounce"].item() == pytest.approx(amplitude_g * 2 / np.pi, rel=0.05)
    assert clues["fidget"].item() == pytest.approx(amplitude_g * 4 / 0.42, rel=0.05)


def test_body_clues_worked_by_hand(detector):
    def at_5_s(*steps):
        table = detector.clues(made(sorted([*steps, (5, 3 * LYING), (5.1, LYING)], key=min_time)))
        return table.iloc[np.abs(table.index - 5.05).argmin()]

    def min_time(step):
        return step[0]

    plain = at_5_s()
    assert plain[["swing", "knocks", "handling", "overturn"]].tolist() == pytest.approx(
        [0] * 4, abs=1e-4
    )
    # The landing's 0.22 s: 0.1 s at 3 g, and 0.06 s each lying and upright. Before it, upright.
    landing_g = (0.36 * LYING + 0.06 * UPRIGHT) / 0.22
    assert plain["kick"] == pytest.approx(np.linalg.norm(landing_g - UPRIGHT), rel=0.05)
    assert at_5_s((3.9, 1.8 * UPRIGHT), (4.4, UPRIGHT))["swing"] == pytest.approx(0.8 / 2.1)
    assert at_5_s((0, LYING), (3, 3 * LYING), (3.1, LYING))["knocks"] == pytest.approx(1, abs=0.07)
    assert at_5_s((0, LYING), (2.5, UPRIGHT))["handling"] == pytest.approx(90 / 0.5 - 50)
    assert at_5_s((0, UPRIGHT - LYING))["overturn"] == pytest.approx(45)


def test_shake_worked_by_hand(detector):
    time = np.arange(1200) / 100
    wave_g = 0.8 * np.sin(2 * np.pi * time / 0.42)  # which the 0.42 s average removes
    wave_g *= 1 - np.abs(time - 6) / 100  # so that one peak is the highest
    table = detector.clues(Recording(time, G * (1 + wave_g[:, None]) * UPRIGHT))
    assert table["shake"].item() == pytest.approx(0.8 * np.sinc(0.06 / 0.42) * 2 / np.pi, rel=0.05)


def test_vetoes_worked_by_hand(detector):
    row = detector.scan(dropped(0.5, spin_g=0.3)).candidates.iloc[0]
    # Averaging takes about 0.06 s off each.
    assert row["free fall (m/s)"] == pytest.approx((0.7 - 0.3) * G * 0.45, rel=0.05)
    assert row["steady flight (s)"] == pytest.approx(0.44, abs=0.021)
    assert row["weightless (s)"] == 0
    row = detector.scan(dropped(0.5)).candidates.iloc[0]
    assert row["weightless (s)"] == pytest.approx(0.44, abs=0.021)


@pytest.mark.parametrize("rate_hz", [20, 100, 500])
@pytest.mark.parametrize(("flight_s", "spin_g"), [(0.25, 0), (1, 0), (0.45, 0.3), (0.5, 0.7)])
def test_a_dropped_phone_is_vetoed_with_its_bounces(flight_s, spin_g, rate_hz):
    bounce = [(5.5, 0.2 * LYING), (5.6, 3 * UPRIGHT), (5.7, UPRIGHT)]
    recording = dropped(flight_s, spin_g, rate_hz, bounce)
    lenient = falllab.detector(threshold=-1000)
    assert lenient.scan(recording).verdicts.tolist() == ["rejected"] * 2
    assert len(lenient.detect(recording)) == 0
    assert len(lenient.examples(recording).tables[0]) == 0


def test_a_sample_held_through_a_pause_is_not_a_flight(detector):
    whole = made([(3.5, 0.5 * UPRIGHT), (3.52, UPRIGHT), (5, 3 * LYING), (5.1, LYING)])
    kept = (whole.time < 3.515) | (whole.time > 4.6)
    row = detector.scan(Recording(whole.time[kept], whole.acceleration[kept])).candidates.iloc[0]
    assert row["free fall (m/s)"] < 0.1 and row["steady flight (s)"] < 0.1


def test_a_swing_into_a_pocket_is_no_fall(detector):
    time = np.arange(1200) / 100
    angle = np.interp(time, [4.5, 5.3], [0, np.radians(160)])[:, None]
    size_g = np.interp(time, [4.3, 4.6, 5, 5.5], [1, 0.5, 2.4, 1])[:, None]
    swung = Recording(time, G * size_g * (np.cos(angle) * UPRIGHT + np.sin(angle) * LYING))
    assert len(falllab.detector(weights=VERSION_1).detect(swung)) == 1
    assert len(detector.detect(swung)) == 0


@pytest.mark.parametrize("rate_hz", [20, 25, 50, 128, 500])
@pytest.mark.parametrize("range_g", [2, 16])
def test_one_alarm_at_the_impact_at_any_rate_and_range(detector, rate_hz, range_g):
    assert detector.detect(signals.clip(fall(rate_hz), range_g)) == pytest.approx([5.05], abs=0.06)


def test_a_brief_hard_impact_counts(detector):
    assert len(detector.detect(fall(500, peak_g=8, width_s=0.02))) == 1


def test_a_bounce_is_the_same_fall(detector):
    landing = [(4.7, 0.35 * UPRIGHT), (4.85, 0.45 * UPRIGHT), (5, 3 * LYING), (5.1, LYING)]
    bounced = made([*landing, (5.4, 0.4 * LYING), (5.6, 3 * LYING), (5.7, LYING)])
    assert len(detector.clues(bounced)) == 2
    assert detector.detect(bounced) == pytest.approx([5.05], abs=0.06)


def test_quiet_on_stillness_walking_jumping_and_lying_down(detector):
    time = np.arange(2000) / 100
    steps_g = 1 + 0.8 * np.sin(2 * np.pi * 1.8 * time) * (np.abs(time - 7) < 5)
    angle = np.interp(time, [5, 8], [0, np.pi / 2])[:, None]
    activities = {
        "still": made([]),
        "walking, then standing": Recording(time, G * steps_g[:, None] * UPRIGHT),
        "one jump": fall(peak_g=5, ends=UPRIGHT),
        "lying down": Recording(time, G * (np.cos(angle) * UPRIGHT + np.sin(angle) * LYING)),
    }
    assert {detector.scan(r).outcome for r in activities.values()} == {"no fall"}
    assert detector.scan(Recording(time, np.zeros((len(time), 3)))).outcome == "undecided"


@given(st.integers(0, 2**31), st.integers(0, 1000))
def test_it_does_not_matter_how_the_phone_lies(detector, few, seed, number):
    trial = few[number % len(few)].between(0, 15)
    turned = Rotation.random(random_state=seed).apply(np.array(trial.acceleration))
    expected, found = detector.clues(trial), detector.clues(Recording(trial.time, turned))
    np.testing.assert_array_equal(found.index, expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("gain", [0.93, 1.07])
def test_a_wrong_gain_is_neither_a_drop_nor_movement(detector, gain):
    wrong = replace(fall(), acceleration=fall().acceleration * gain)
    names = ["drop", "bounce"]
    np.testing.assert_allclose(
        detector.clues(wrong)[names], detector.clues(fall())[names], atol=1e-6
    )


@pytest.mark.parametrize("rate_hz", [20, 200])
def test_it_looks_no_more_than_3_s_past_an_impact(detector, few, rate_hz):
    compared = 0
    for trial in list(few)[::4]:
        trial = signals.resample(trial.between(0, 12), rate_hz, ())
        for impact_s, clues in detector.clues(trial).dropna().iterrows():
            late = (trial.time > impact_s + 3)[:, None]
            shaken = replace(trial, acceleration=trial.acceleration + 100 * late)
            for other in (trial.between(0, impact_s + 3), shaken):
                np.testing.assert_allclose(detector.clues(other).loc[impact_s], clues, atol=1e-6)
            compared += 1
    assert compared > 20
    scan = detector.scan(fall(rate_hz))
    assert scan.decided_s == pytest.approx(scan.impact_s + 3)


@pytest.mark.parametrize(
    ("start_s", "end_s", "outcome"),
    [(3.7, 12, "fall"), (0, 7, "fall"), (0, 6, "undecided"), (4.8, 12, "undecided")],
)
def test_short_context(detector, start_s, end_s, outcome):
    scan = detector.scan(fall().between(start_s, end_s))
    assert scan.outcome == outcome
    assert np.isnan(scan.stages[-1].values).all() == (outcome == "undecided")


def test_an_impact_that_has_already_lost_is_rejected_without_waiting(detector):
    assert detector.scan(fall(ends=UPRIGHT).between(0, 6)).verdicts.tolist() == ["rejected"]


@pytest.mark.parametrize("time", [[0], [0, 0], [0, 0.001], [0, 0.5, 1]])
def test_too_few_samples_give_a_warning(detector, time):
    with pytest.warns(DataWarning, match="too short"):
        assert len(detector.detect(Recording(time, np.full((len(time), 3), 20)))) == 0


@pytest.mark.parametrize("block", [331, 5000])
def test_blocks_change_nothing(detector, long, monkeypatch, block):
    monkeypatch.setattr(blocks, "BLOCK", len(long))
    whole = detector.scan(long)
    monkeypatch.setattr(blocks, "BLOCK", block)
    pieces = detector.scan(long)
    assert len(whole.alarms_s) > 5
    np.testing.assert_array_equal(detector.detect(long), whole.alarms_s)
    np.testing.assert_array_equal(pieces.time, whole.time)
    np.testing.assert_array_equal(pieces.impact_s, whole.impact_s)
    np.testing.assert_allclose(pieces.stages[-1].values, whole.stages[-1].values, atol=1e-4)
    assert pieces.reasons() == whole.reasons()


def test_an_alarm_says_what_happened_and_what_was_doubtful(detector):
    (clear,) = detector.scan(fall()).reasons()
    (soft,) = falllab.detector(threshold=-9).scan(fall(peak_g=1.6)).reasons()
    assert "turned 90°" in clear
    assert "for the size of the impact" not in clear
    assert "for the size of the impact" in soft


@pytest.mark.parametrize("weights", [None, VERSION_1])
def test_an_explanation_adds_up(long, weights):
    scan = falllab.detector(weights=weights).scan(long)
    assert len(scan.alarm_rows) > 5
    for reason, evidence in zip(
        scan.reasons(), scan.stages[-1].values[scan.alarm_rows], strict=True
    ):
        start, *losses, left = map(float, re.findall(r"\d+\.\d+", reason.split("; ")[-1]))
        assert start - sum(losses) == pytest.approx(left, abs=1e-9)
        assert left == pytest.approx(evidence, abs=0.005)


def test_the_table_of_clues_gives_the_evidence(detector):
    table, card = detector.clues(fall()), detector.scorecard()
    assert list(table) == [*CLUES, *BODY_CLUES]
    assert card.evidence(table.to_numpy()) == pytest.approx(detector.scan(fall()).stages[-1].values)
    table[list(BODY_CLUES)] = card.body_marks[:, 1]
    assert card.evidence(table[list(CLUES)]) == pytest.approx(card.evidence(table))


def test_the_threshold_is_in_points(detector):
    (points,) = detector.scan(fall()).stages[-1].values
    alarms = [len(falllab.detector(threshold=points + x).detect(fall())) for x in (-0.01, 0.01)]
    assert alarms == [1, 0]


def test_points_worked_by_hand():
    # Every mark is where clue + floor is 50; the slopes add up to 6.
    floors = np.array([clue.floor for clue in CLUES.values()])
    card = Scorecard(4, np.tile(50 - floors[:, None], 3), np.tile([1.0, 2, 3], (len(CLUES), 1)))
    low, high = 50 / np.e - floors, 50 * np.e - floors
    assert card.points(low) == pytest.approx([-6] * 6 + [0] * 2)
    assert card.points(high) == pytest.approx([0] * 6 + [-6] * 2)
    assert card.evidence(high) == pytest.approx(4 - 12)


def test_a_fall_trial_is_learned_from_its_most_fall_like_impact():
    landing = np.array([0.6, 2.5, 10, 200, 90, 90, 0.01, 0.5])
    step = np.array([0.6, 2.5, 9, 20, 5, 5, 0.4, 6])
    is_fall = np.arange(20) < 10
    trials = [np.array([step, landing, step] if x else [step]) for x in is_fall]
    card = fit_scorecard(trials, is_fall, np.ones(20))
    assert card.marks[:, 1] == pytest.approx(landing)
    assert card.evidence(step) < -2 < 2 < card.evidence(landing)


def test_what_is_rare_in_falls_costs_points_though_no_activity_shows_it():
    rng = np.random.default_rng(0)
    is_fall = np.arange(200) < 100
    clues = rng.uniform(1, 2, (200, len(ALL_CLUES)))
    clues[is_fall, 0] += 50  # only the drop tells the classes apart
    card = fit_scorecard(clues[:, None], is_fall, np.ones(200))
    assert (card.all_slopes > 0).all()


def test_examples_are_each_copys_own_impacts(detector, long):
    recording = long.between(0, 200)
    tables = detector.examples(recording).tables
    assert len(recording.segments()) > 1
    for table, copy in zip(tables[::2], [recording, ours._gentler(recording)], strict=True):
        vetoes = detector.scan(copy).stages[1:-1]
        expected = detector.clues(copy)[np.all([v.passes() for v in vetoes], axis=0)].dropna()
        np.testing.assert_allclose(table, expected, atol=1e-4)


def test_the_balanced_boundary_worked_by_hand():
    points = np.array([-np.inf, -3, -2, 0, 4, -np.inf, -1, 1, 5])
    assert balanced_boundary(points, np.arange(9) >= 5) == -1.5  # 3 of 4 caught, 3 of 5 quiet


def test_balanced_moves_only_the_boundary_to_where_it_is_best(few):
    is_fall = few.index["is_fall"].to_numpy() ^ (np.arange(len(few)) % 5 == 0)  # so that it errs
    plain, balanced = (falllab.detector(balanced=x).fit(few, is_fall) for x in (False, True))
    np.testing.assert_array_equal(plain.scorecard().slopes, balanced.scorecard().slopes)
    trials = [r if x else plain.played_out(r) for r, x in zip(few, is_fall, strict=True)]

    def accuracy(flagged):
        return flagged[is_fall].mean() + 1 - flagged[~is_fall].mean()

    scores = plain.decision_function(trials)
    best = max(accuracy(scores >= level) for level in scores[scores > -1])
    assert accuracy(balanced.predict(trials)) == pytest.approx(best)
    assert best > accuracy(plain.predict(trials))


def test_fitting_starts_afresh_and_leaves_the_shipped_weights_alone(few, monkeypatch):
    shipped = falllab.detector().scorecard()
    with monkeypatch.context() as patch:
        patch.setattr(ours, "shipped", lambda: pytest.fail("fit read the shipped weights"))
        fitted = falllab.detector().fit(few)
        assert fitted.score(few, few.index["is_fall"]) > 0.9
    assert fitted.scorecard().trained_on == ("simulated",)
    assert (fitted.scorecard().slopes >= 0).all()
    assert falllab.detector().scorecard() is shipped
    assert shipped.trained_on == ("mobifall", "tfall", "umafall")


def test_a_large_data_set_counts_no_more_than_a_small_one(few):
    detector = falllab.detector()
    examples, is_fall = [detector.examples(r) for r in few], few.index["is_fall"].to_numpy()
    seen = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ours, "fit_scorecard", lambda *a: seen.append(a[2]) or fit_scorecard(*a))
        large = [example._replace(source="large") for example in examples] * 3
        detector.fit_examples(examples + large, np.tile(is_fall, 4))
    small, large = np.split(seen[0], [len(seen[0]) // 4])
    assert small.sum() == pytest.approx(large.sum())


def test_a_clue_can_be_left_out(few):
    card = falllab.detector(without=["jolt"], augment=False).fit(few).scorecard()
    assert not card.slopes[list(CLUES).index("jolt")].any()
    assert card.slopes.any()
    card = falllab.detector(without=list(BODY_CLUES), augment=False).fit(few).scorecard()
    assert not card.body_slopes.any()
    with pytest.raises(DataError, match=r"no clue 'luck'.*drop"):
        falllab.detector(without=["luck"]).fit([fall(), fall(ends=UPRIGHT)], [True, False])


def test_training_needs_impacts_of_both_classes():
    with pytest.raises(DataError, match="no daily activities"):
        falllab.detector().fit([fall()], [True])
    with pytest.raises(DataError, match="daily activities have none"):
        falllab.detector().fit([fall(), made([])], [True, False])


def test_saved_weights_can_be_used(detector, tmp_path):
    replace(detector.scorecard(), start=-1.0).save(tmp_path / "strict.json")
    strict = falllab.detector(weights=tmp_path / "strict.json")
    np.testing.assert_array_equal(strict.scorecard().slopes, detector.scorecard().slopes)
    assert len(strict.detect(fall())) == 0
    assert json.loads((tmp_path / "strict.json").read_text(encoding="utf-8"))["version"] == 2


def test_the_users_weights_survive_fitting(few):
    with pytest.warns(DataWarning, match=r"weights_version_1\.json.*learns nothing"):
        kept = falllab.detector(weights=VERSION_1).fit(few)
    assert kept.scorecard().start == Scorecard.load(VERSION_1).start
    assert falllab.detector().fit(few).set_params(weights=VERSION_1).scorecard().version == 1


def test_version_1_gives_the_alarms_that_it_gave(tmp_path):
    """The expected times and points are those of the code that wrote the file."""
    Scorecard.load(VERSION_1).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == VERSION_1.read_bytes()
    old = falllab.detector(weights=VERSION_1)
    rng = np.random.default_rng(0)
    parts = [dropped(0.6), fall(), fall(ends=UPRIGHT), fall(peak_g=1.8), dropped(0.4, 0.5), fall()]
    acceleration = np.concatenate([part.acceleration for part in parts])[:-530]
    acceleration += rng.uniform(-0.3, 0.3, acceleration.shape)
    recording = Recording(np.arange(len(acceleration)) / 100, acceleration)
    scan = old.scan(recording)
    assert scan.stages[-1].values == pytest.approx(
        [4.017, 3.8368, -7.8438, 0.6291, 4.0565, np.nan], abs=1e-4, nan_ok=True
    )
    assert scan.alarms_s.tolist() == old.detect(recording).tolist() == [5.04, 17.04, 41.04, 53.04]
    assert list(old.clues(recording)) == list(CLUES)


def test_the_earlier_import_paths_work():
    from falllab.detectors import ours_clues, ours_scorecard

    assert ours_clues.CLUES is CLUES and len(CLUES) == 8
    assert ours_scorecard.Scorecard is Scorecard
    found = ours_clues.find_impacts(fall().time, fall().acceleration)
    np.testing.assert_allclose(found.clues, falllab.detector().clues(fall())[list(CLUES)])
    assert found.magnitude_g[found.time.searchsorted(found.impact_s)] == pytest.approx([3])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: stored.update(version=3), "version 3.*Upgrade falllab"),
        (lambda stored: stored.update(version="one"), "not a weights file"),
        (lambda stored: stored.update(start=float("nan")), "missing or negative"),
        (lambda stored: stored["clues"].pop("swing"), "not a weights file.*swing"),
        (lambda stored: stored["clues"].pop("jolt"), "not a weights file.*jolt"),
        (lambda stored: stored["clues"]["jolt"].update(slopes=[1]), "not a weights file"),
        (lambda stored: stored["clues"]["jolt"].update(slopes=[1, -1, 1]), "negative"),
    ],
)
def test_a_bad_weights_file_is_named(detector, tmp_path, damage, message):
    path = tmp_path / "mine.json"
    detector.scorecard().save(path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    damage(stored)
    path.write_text(json.dumps(stored))
    with pytest.raises(DataError, match=rf"mine\.json.*{message}"):
        falllab.detector(weights=path).detect(fall())


def test_a_missing_weights_file_is_named(tmp_path):
    with pytest.raises(DataError, match=r"Cannot read.*absent\.json"):
        falllab.detector(weights=tmp_path / "absent.json").detect(fall())
