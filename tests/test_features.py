from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.transform import Rotation

from falllab import DataError, Recording, features, signals
from falllab.recording import G


def turning(rate_hz=100, seconds=6, speed_deg_s=10):
    """A phone that pitches steadily, with all three sensors."""
    time = np.arange(seconds * rate_hz + 1) / rate_hz
    orientation = np.outer(time, [0, speed_deg_s, 0])
    spin = np.tile([-np.radians(speed_deg_s), 0, 0], (len(time), 1))
    return Recording(time, signals.gravity_from_orientation(orientation), spin, orientation)


def test_sv_adds_absolute_components_and_is_not_the_length():
    assert features.sum_of_components(np.array([[3, -4, 12]])) == [19]


def test_av_by_hand():
    vectors = np.array([[1, 0, 0], [2, 2, 0], [0, 0, 5], [0, 0, -1], [0, 0, 0.0]])
    assert features.angle_variation(vectors) == pytest.approx([0, 45, 90, 180, 0])


def test_long_signals_have_no_seams():
    first, second = np.random.default_rng(0).normal(size=(2, 20_000, 3))
    angles = signals.angle_between_deg(first[:-1], first[1:])
    along = (first * second).sum(axis=1) / signals.norm(second)
    assert np.allclose(features.angle_variation(first)[1:], angles)
    assert np.allclose(features.sum_of_components(first), np.abs(first).sum(axis=1))
    assert np.allclose(features.vertical_acceleration(first, second), along)


@given(arrays(float, (5, 3), elements=st.floats(0.1, 20)), st.integers(0, 1000))
def test_av_does_not_depend_on_how_the_phone_lies(vectors, seed):
    turned = Rotation.random(random_state=seed).apply(vectors)
    expected = features.angle_variation(vectors)
    assert features.angle_variation(turned) == pytest.approx(expected, abs=1e-4)


def test_ca_compares_the_first_and_last_second_as_the_text_says():
    time = np.arange(601) / 100
    vectors = np.select([time[:, None] <= 2, time[:, None] < 4], [[0, 1, 0], [9, 0, 0]], [0, 1, 1])
    assert features.change_in_angle(time, vectors, np.array([3.0])) == pytest.approx([45])


def test_ca_uses_what_exists_of_a_window_and_is_nan_without_any():
    phone = turning()
    angles = features.change_in_angle(phone.time, phone.acceleration, np.array([0.9, 1.5, 3, 5.1]))
    assert angles == pytest.approx([np.nan, 27.5, 30, np.nan], nan_ok=True)


def test_va_is_the_part_along_gravity():
    linear, gravity = np.array([[5, 3, 4.0], [0, -3, -4]]), np.array([[0, 6, 8.0]] * 2)
    assert features.vertical_acceleration(linear, gravity) == pytest.approx([5, -5])


def test_od_unwraps_azimuth_and_pitch():
    angles = np.array([[359, 179, 10], [1, -178, 9.0]])
    assert features.orientation_difference(angles, 50) == pytest.approx([0, (2 + 3 + 1) * 50])


def test_sv_ga_by_hand():
    spin = np.array([[1, 0, 0], [0.5, 1, -2]])
    assert features.angular_acceleration_sum(spin, 10) == pytest.approx([0, 35])


@pytest.mark.parametrize("rate_hz", [25, 50, 100])
def test_av_shrinks_with_the_rate_and_the_other_traces_do_not(rate_hz):
    time, traces = features.traces(turning(), list(features.FEATURES), rate_hz, cutoff_hz=None)
    at_three = {name: values[time.searchsorted(3)] for name, values in traces.items()}
    expected = {"SV": G * (0.5 + 0.75**0.5), "AV": 10 / rate_hz, "CA": 30, "VA": 0, "OD": 10}
    assert at_three == pytest.approx({**expected, "SV_G": np.radians(10), "SV_GA": 0}, abs=1e-6)


def test_the_filter_passes_five_hertz_at_half_power():
    time = np.arange(4000) / 2000
    shaken = Recording(time, np.outer(G + np.sin(2 * np.pi * 5 * time), [0, 0, 1]))
    sv = features.traces(shaken, ["SV"], rate_hz=2000)[1]["SV"]
    assert sv[2000:].max() - G == pytest.approx(0.5**0.5, abs=0.01)


def test_gravity_prefers_the_phone_then_orientation_then_a_filter():
    phone = turning()
    own = np.tile([G, 0, 0], (len(phone), 1))
    assert np.allclose(features.gravity(replace(phone, gravity=own)), own)
    assert np.allclose(features.linear_acceleration(phone), 0)
    bounce = np.outer(3 * np.sin(2 * np.pi * 4 * phone.time), [0, 0, 1])
    bare = Recording(phone.time, np.add(bounce, [0, 0, G]))
    assert np.allclose(features.linear_acceleration(bare), bounce, atol=0.5)
    va = features.traces(bare, ["VA"], rate_hz=100, cutoff_hz=None)[1]["VA"]
    assert np.allclose(va, bounce[:, 2], atol=0.5)


def test_nothing_is_carried_across_a_gap():
    split = Recording([0, 0.02, 100, 100.02], G * np.eye(3)[[0, 0, 2, 2]])
    time, traces = features.traces(split, ["AV", "VA"])
    assert time == pytest.approx(split.time)
    assert np.allclose([traces["AV"], traces["VA"]], 0, atol=1e-5)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"names": ["OD"]}, "no orientation sensor"),
        ({"names": ["SV_GA"]}, "no gyroscope"),
        ({"names": ["sv"]}, "Choose from: SV, AV"),
        ({"names": ["SV"], "cutoff_hz": 0}, "positive cut-off"),
    ],
)
def test_an_impossible_request_says_why(request_, message):
    with pytest.raises(DataError, match=message):
        features.traces(Recording([0], [[0, 0, G]]), **request_)
