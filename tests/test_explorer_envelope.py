"""What is drawn of a long signal."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import one_after_another, textbook_fall

from falllab import Recording, features
from falllab.explorer.envelope import BUCKETS, EVERY_SAMPLE, Line
from falllab.explorer.sheet import Working


@given(seed=st.integers(0, 1000), gaps=st.sampled_from([0, 3, 2000]), share=st.floats(0.001, 1))
def test_the_extremes_of_every_pixel_are_drawn_and_no_gap_is_crossed(seed, gaps, share):
    random = np.random.default_rng(seed)
    steps_s = random.uniform(0.005, 0.03, 60_000)
    steps_s[random.choice(len(steps_s), gaps)] = 5
    time, values = np.cumsum(steps_s), random.standard_cauchy(len(steps_s))
    start_s = random.uniform(0, 1 - share) * time[-1]
    view = start_s, start_s + share * time[-1]

    x, y = Line(time, values).points(view)
    drawn = ~np.isnan(y)
    rows = time.searchsorted(x[drawn])
    np.testing.assert_array_equal(values[rows], y[drawn])
    edges = time.searchsorted(np.linspace(*view, BUCKETS + 1))
    wanted = set()
    for first, after in pairwise(edges):
        if after > first:
            pixel = values[first:after]
            wanted |= {first + pixel.argmin(), first + pixel.argmax()}
    assert wanted <= set(rows)
    piece = np.cumsum(steps_s == 5)[time.searchsorted(x)]
    assert not (np.diff(piece) != 0)[drawn[1:] & drawn[:-1]].any()
    assert len(x) < 20 * BUCKETS


def test_a_day_keeps_a_peak_of_one_sample_and_shows_every_sample_when_zoomed():
    time = np.arange(24 * 3600 * 50) / 50
    values = np.sin(time)
    peaks = [0, 1_234_567, len(time) - 1]
    values[peaks] = [30, -20, 40]
    line = Line(time, values)
    x, y = line.points((0, time[-1]))
    assert y[np.abs(y) > 1].tolist() == [30, -20, 40] and len(x) <= 2 * BUCKETS + 4

    near = time[1_234_000 : 1_234_000 + EVERY_SAMPLE]
    x, _ = line.points((near[0], near[-1]))
    np.testing.assert_array_equal(x[(x >= near[0]) & (x <= near[-1])], near)


@pytest.mark.parametrize("values", [[], [1.0], [np.nan], [1, np.nan, np.inf, 2]])
@pytest.mark.parametrize("view", [(-1, 5), (50, 60), (-60, -50)])
def test_few_or_missing_values_are_drawn_as_they_are(values, view):
    values = np.array(values, dtype=float)
    _, y = Line(np.arange(len(values)) / 10, values).points(view)
    assert set(y[~np.isnan(y)]) <= {1, 2} and not (np.diff(y) > 0).any()


@pytest.mark.parametrize("name", features.FEATURES)
@pytest.mark.parametrize("cutoff_hz", [0.5, None])
def test_a_feature_worked_out_in_parts_is_that_of_the_whole(name, cutoff_hz):
    fall = textbook_fall(rate_hz=47, impact_s=1900.0, duration_s=2000.0, jitter=0.2)
    noise = np.random.default_rng(0).normal(0, 0.3, fall.acceleration.shape)
    noisy = Recording(fall.time, fall.acceleration + noise, fall.angular_velocity, fall.orientation)
    recording = one_after_another(textbook_fall(), noisy, gap_s=3.333)
    time, whole = features.traces(recording, [name], cutoff_hz=cutoff_hz)
    line = Working(recording).feature(name, cutoff_hz, (1910, 1920))
    assert 500 <= len(line.time) < 2000
    rows = time.searchsorted(line.time - 1e-6)
    np.testing.assert_allclose(line.time, time[rows], atol=1e-6)
    np.testing.assert_allclose(line.values, whole[name][rows], rtol=1e-6, atol=1e-4)

    line = Working(recording).feature(name, cutoff_hz, (0, recording.duration_s))
    assert np.isnan(line.points((0, 100))[1]).sum() == 1  # the gap
    known = ~np.isnan(whole[name])
    np.testing.assert_allclose(line.time, time[known], atol=1e-6)
    np.testing.assert_allclose(line.values, whole[name][known], rtol=1e-6, atol=1e-4)
