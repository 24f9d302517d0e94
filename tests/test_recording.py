import numpy as np
import pytest

from falllab import DataError, Recording

FLAT = np.tile([0.0, 0.0, 9.81], (4, 1))


def test_time_starts_at_zero_and_other_clocks_keep_their_offset():
    recording = Recording(
        [10, 10.5, 11, 11.5], FLAT, np.zeros((2, 3)), sensor_times={"angular_velocity": [9.9, 11]}
    )
    assert recording.time.tolist() == [0, 0.5, 1, 1.5]
    assert recording.sensor("angular_velocity")[0] == pytest.approx([-0.1, 1])
    assert (recording.duration_s, recording.rate_hz) == (1.5, 2)


def test_magnitude():
    assert Recording([0, 1], [[3, 4, 12], [0, 0, -2]]).magnitude.tolist() == [13, 2]


@pytest.mark.parametrize(
    ("time", "acceleration", "cause"),
    [
        ([0, 2, 1, 3], FLAT, "steps back at sample 2"),
        ([0, 1, 2], FLAT, "needs 3 rows"),
        ([0, 1, 2, 3], FLAT.T, r"shape \(3, 4\)"),
        ([0, 1, np.nan, 3], FLAT, "NaN"),
        ([], [], "at least one"),
        (list("abcd"), FLAT, "must be numbers"),
        (np.arange(4).astype("datetime64[ms]"), FLAT, "in seconds"),
    ],
)
def test_bad_arrays_are_refused_by_name(time, acceleration, cause):
    with pytest.raises(DataError, match=f"walk: .*{cause}"):
        Recording(time, acceleration, name="walk")


def test_a_gap_of_more_than_two_seconds_splits_it():
    recording = Recording([0, 2, 4.1, 4.2], FLAT, FLAT[:1], sensor_times={"angular_velocity": [1]})
    first, second = recording.segments()
    assert (first.time.tolist(), second.time.tolist()) == ([0, 2], [4.1, 4.2])
    assert (first.sensors, second.sensors) == (
        ("acceleration", "angular_velocity"),
        ("acceleration",),
    )
    assert recording.rate_hz == pytest.approx(2 / 2.1)


def test_selecting_trials(simulated):
    chosen = simulated.select(subject="1-2,4", activity=["FOL", "WAL"])
    assert set(chosen.index["subject"]) == {1, 2, 4}
    assert {recording.activity for recording in chosen} == {"FOL", "WAL"}
    assert [recording.name for recording in chosen] == chosen.index["trial"].tolist()
    assert chosen.example("nothing", "WAL", is_fall=False).activity == "WAL"
    with pytest.raises(DataError, match="no subject '90-99'"):
        simulated.select(subject="90-99")
    with pytest.raises(DataError, match="no column 'colour'"):
        simulated.select(colour="red")
