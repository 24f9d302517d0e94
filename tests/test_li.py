"""Core Motion's signals, Li's feature and Li's detector."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import falllab
from falllab import DataError, Recording, device_motion
from falllab.detectors import li
from falllab.errors import MissingSensorError
from falllab.recording import G

PUBLISHED = Path(__file__).parents[1] / "data" / "published"


def android_angles_deg(rotation):
    """TYPE_ORIENTATION for a rotation from the phone's axes to the world's."""
    azimuth, roll, pitch = -rotation.as_euler("ZYX", degrees=True).T
    return np.column_stack([azimuth % 360, pitch, roll])


def tipping(turn_deg, duration_s=6, impact_s=3, **labels):
    """A phone that turns about x in the half second before a blow of 2.5 g."""
    time = np.arange(round(duration_s * 100) + 1) / 100
    angle = np.radians(turn_deg) * np.clip((time - impact_s + 0.5) / 0.5, 0, 1)
    rotation = Rotation.from_rotvec(np.outer(angle, [1, 0, 0]))
    acceleration = rotation.inv().apply([0, 0, G])
    acceleration[round(impact_s * 100)] *= 2.5
    turning = np.outer(np.gradient(angle, time), [1, 0, 0])
    return Recording(time, acceleration, turning, android_angles_deg(rotation), **labels)


@pytest.fixture(scope="module")
def training():
    return [
        tipping(turn_deg + person, is_fall=turn_deg > 45, subject=person)
        for turn_deg in (5, 80)
        for person in range(3)
    ]


@pytest.fixture(scope="module")
def fitted(training):
    return li.Li().fit(training)


def test_equation_1_by_hand():
    window = np.array([[0, 5], [3, 5], [-1, 5]])
    assert li.features(window) == pytest.approx([((9 + 16) / 2) ** 0.5, 0])
    assert li.features(np.stack([window, 2 * window]))[:, 0] == pytest.approx([12.5**0.5, 50**0.5])


def test_a_window_is_60_samples_15_ms_apart():
    assert np.diff(li.WINDOW_S) == pytest.approx([0.015] * 59)


def test_a_phone_lifted_face_up_has_apples_signs():
    lifted = Recording([0, 1], [[0, 0, 1.5 * G]] * 2, [[0.1, 0.2, 0.3]] * 2, np.zeros((2, 3)))
    expected = [0, 0, 0, 0.1, 0.2, 0.3, 0, 0, -1, 0, 0, -0.5]
    assert device_motion.sample(lifted, np.array([0.5]))[0] == pytest.approx(expected)


@given(st.floats(0, 360), st.floats(-180, 180), st.floats(-89, 89))
def test_attitude_is_the_same_rotation_as_the_orientation(azimuth, pitch, roll):
    android = Rotation.from_euler("ZYX", [-azimuth, -roll, -pitch], degrees=True)
    if abs(android.as_matrix()[2, 1]) > 0.9999:
        return  # gimbal lock: roll and yaw are not defined apart
    recording = Recording([0], [[0, 0, G]], orientation=[[azimuth, pitch, roll]])
    ((p, r, yaw),) = device_motion.sample(recording, np.zeros(1), ["attitude"])
    assert (Rotation.from_euler("ZXY", [yaw, p, r]) * android.inv()).magnitude() < 1e-6


def test_angles_are_unwrapped_before_and_after_interpolating():
    azimuths = np.arange(300, 900, 50)
    orientation = np.outer(azimuths % 360, [1, 0, 0])
    spinning = Recording(np.arange(12), np.ones((12, 3)), orientation=orientation)
    own = device_motion.sample(spinning, spinning.time, ["attitude"])
    wrapped = np.tile((own + np.pi) % (2 * np.pi) - np.pi, 4)
    for recording in (spinning, replace(spinning, orientation=None, device_motion=wrapped)):
        yaw = device_motion.sample(recording, np.arange(0, 11, 0.5), ["attitude"])[:, 2]
        assert np.degrees(np.diff(yaw)) == pytest.approx([-25] * 21)


def test_nothing_is_made_up_outside_a_sensors_record_or_across_its_gap():
    gyroscope = {"sensor_times": {"angular_velocity": [1, 2, 5, 6]}}
    rates = np.outer([1, 2, 5, 6], [1, 1, 1])
    recording = Recording(np.arange(8), np.ones((8, 3)), rates, **gyroscope)
    values = device_motion.sample(recording, np.array([0.5, 1, 1.5, 2, 3, 6, 7]), ["rotation_rate"])
    assert values[:, 0] == pytest.approx([np.nan, 1, 1.5, 2, np.nan, 6, np.nan], nan_ok=True)


def test_a_recordings_own_device_motion_comes_first():
    recording = tipping(80)
    own = replace(recording, device_motion=np.tile(np.arange(12) / 10, (len(recording), 1)))
    values = device_motion.sample(own, np.ones(1), ["gravity", "attitude"])
    assert values[0] == pytest.approx([0.6, 0.7, 0.8, 0, 0.1, 0.2])


def test_the_derivation_matches_a_real_iphone(phone_exports):
    table = pd.read_csv(phone_exports / "sensorlog-ios.csv")

    def columns(pattern, names="XYZ"):
        return table[[pattern.format(name) for name in names]].to_numpy()

    rotation = Rotation.from_quat(columns("motionQuaternion{}(R)", "XYZW"))
    attitude = np.unwrap(columns("motion{}(rad)", ["Pitch", "Roll", "Yaw"]), axis=0)
    time = np.arange(len(table)) * 0.06
    as_android = Recording(
        time,
        -G * columns("accelerometerAcceleration{}(G)"),
        columns("gyroRotation{}(rad/s)"),
        android_angles_deg(rotation),
    )
    derived = np.split(device_motion.sample(as_android, time), 4, axis=1)
    assert derived[0] == pytest.approx(attitude, abs=1e-3)
    assert derived[2] == pytest.approx(columns("motionGravity{}(G)"), abs=1e-4)
    # The raw sensors were read a few milliseconds from the fused ones, so these agree less well.
    rate, user = columns("motionRotationRate{}(rad/s)"), columns("motionUserAcceleration{}(G)")
    for ours, theirs in [(derived[1], rate), (derived[3], user)]:
        assert (np.median(abs(ours - theirs), axis=0) < 0.25 * theirs.std(axis=0)).all()


def test_any_source_of_the_signals_will_do(fitted):
    fall = tipping(85)
    motion = device_motion.sample(fall, fall.time)
    iphone = Recording(fall.time, fall.acceleration, device_motion=motion)
    with_gravity = replace(fall, orientation=None, gravity=-G * motion[:, 6:9])
    score = fitted.scan(fall).stages[-1].values
    for recording in (fall, iphone, with_gravity):
        assert fitted.detect(recording) == pytest.approx([3])
        assert fitted.scan(recording).stages[-1].values == pytest.approx(score)
    assert li.Li(["attitude"]).missing_sensors(with_gravity) == ["orientation sensor"]


def test_missing_sensors_and_unknown_signals_are_named(fitted):
    bare = Recording([0, 1], np.ones((2, 3)), name="bare")
    with pytest.raises(MissingSensorError, match="bare has no gyroscope and no orientation"):
        fitted.detect(bare)
    with pytest.raises(MissingSensorError, match="no device motion"):
        device_motion.sample(bare, bare.time)
    with pytest.raises(DataError, match="Choose from: attitude"):
        li.Li(["altitude"]).fit([tipping(5, is_fall=False)])


def test_the_score_is_the_share_of_the_two_distances(training):
    detector = li.Li(["rotation_rate"], threshold=0.5).fit(training)
    # The feature grows with the turn: 30° is 23 from the nearest ADL and 50 from the nearest fall.
    assert detector.scan(tipping(30)).stages[-1].values == pytest.approx([23 / 73])
    assert detector.predict([tipping(43), tipping(44)]).tolist() == [False, True]


def test_it_fits_on_one_trial_of_each_class(training):
    detector = li.Li().fit([training[0], training[-1]])
    assert detector.predict([tipping(10), tipping(75)]).tolist() == [False, True]


def test_an_impact_that_a_sensor_does_not_cover_is_undecided(fitted):
    assert fitted.scan(tipping(85, impact_s=0.6)).outcome == "undecided"
    fall = tipping(85)
    late = Recording(
        np.r_[0, 10 + fall.time],
        np.vstack([[0, 0, 3 * G], fall.acceleration]),
        fall.angular_velocity,
        fall.orientation,
        sensor_times=dict.fromkeys(["angular_velocity", "orientation"], 10 + fall.time),
    )
    assert fitted.scan(late).verdicts.tolist() == ["undecided", "fall"]


def test_a_long_recording_is_judged_in_batches_like_a_short_one(fitted):
    parts = [tipping(85 if n == 1 else 0) for n in range(2)]
    order = [0] * 299 + [1]
    joined = {s: np.vstack([getattr(parts[n], s) for n in order]) for s in parts[0].sensors}
    long = Recording(np.arange(300 * 601) / 100, **joined)
    assert fitted.detect(long) == pytest.approx([299 * 6.01 + 3])


def test_the_published_table_adds_up_but_for_its_one_misprint():
    table = pd.read_csv(PUBLISHED / "li_table1.csv", index_col=["combination", "classifier"])
    falls, adl, _ = pd.read_csv(PUBLISHED / "li_counts.csv")["count"]
    implied = (falls * table["sensitivity"] + adl * table["specificity"]) / (falls + adl)
    assert list(table.index[abs(implied - table["accuracy"]) > 0.002]) == [(14, "SVM")]
    assert table["signals"].nunique() == 15
    assert tuple(table["signals"][table["accuracy"].idxmax()].split()) == li.Li().signals


def test_on_mobifall_scanning_unseen_people_is_no_straw_man(real):
    flagged = falllab.evaluate("li", real("mobifall"), folds=5).groupby("is_fall")["flagged"].mean()
    assert flagged[True] > 0.75
    assert flagged[False] < 0.35
