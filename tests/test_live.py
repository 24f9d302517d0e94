"""One mechanism, two uses: a long recording in blocks, and a live feed in chunks."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import one_after_another, still, textbook_fall
from sklearn.linear_model import LogisticRegression

import falllab
from falllab import DataError, Recording, signals
from falllab.detectors import Alarm, Detector, PeakClassifier, Reach, Scan, Stage, blocks, sposaro
from falllab.recording import G

SETTINGS = {
    "falllab": ("falllab", {}),
    "sposaro": ("sposaro", {}),
    "he": ("he", {}),
    "he at 33.3 Hz": ("he", {"rate_hz": 33.3}),
    "figueiredo": ("figueiredo", {}),
    "figueiredo-2": ("figueiredo-2", {}),
    "figueiredo-light": ("figueiredo-light", {"sv_threshold_ms2": 25}),
    "mehner": ("mehner", {}),
    "mehner 3": ("mehner", {"setting": 3}),
    "medrano-1nn": ("medrano-1nn", {}),
    "medrano-svm": ("medrano-svm", {}),
}
LIVE = [*SETTINGS, "retuned sposaro", "pipeline"]


@pytest.fixture(scope="module")
def ready(simulated):
    training = simulated.select(subject=list(simulated.index["subject"].unique()[:3]))

    @cache
    def make(name):
        if name == "pipeline":
            return PeakClassifier(LogisticRegression(), after_s=0.6).fit(training)
        if name == "retuned sposaro":
            return falllab.detector("sposaro").fit(training)
        kind, parameters = SETTINGS.get(name, (name, {}))
        detector = falllab.detector(kind, **parameters)
        return detector.fit(training) if detector.needs_training else detector

    return make


@pytest.fixture(scope="module")
def long_recording(simulated):
    """Falls end to end on an uneven clock, with repeated times, a pause and two gaps."""
    parts = [signals.resample(fall, 70) for fall in list(simulated.select(is_fall=True))[:40]]
    sensors = ["acceleration", "angular_velocity", "orientation"]
    values = [np.concatenate([getattr(part, name) for part in parts]) for name in sensors]
    steps_s = np.random.default_rng(0).uniform(0.5, 1.5, len(values[0])) / 70
    steps_s[::97] = 0
    steps_s[[len(steps_s) // 5, len(steps_s) // 3, len(steps_s) // 2]] = 1.9, 7.77, 2.1
    return Recording(steps_s.cumsum(), *values)


def accelerometer_of(recording):
    return Recording(recording.time, recording.acceleration)


def fed(detector, recording, sizes, clock_s=0.0):
    """The alarms, and the span of time of the chunk that raised each."""
    live, alarms, spans_s = detector.live(), [], []
    time = recording.time + clock_s
    ends = np.cumsum(np.resize(sizes, len(time)))
    for rows in np.split(np.arange(len(time)), ends[ends < len(time)]):
        new = live.feed(time[rows], recording.acceleration[rows])
        alarms += new
        spans_s += [(time[rows[0]], time[rows[-1]]) for _ in new]
    last = live.finish()
    return alarms + last, spans_s + [(time[-1], time[-1])] * len(last)


@pytest.mark.filterwarnings("ignore:.*could hide a fall")
@pytest.mark.parametrize("name", [*LIVE, "figueiredo-3", "figueiredo-4"])
@pytest.mark.parametrize("block", [1777, 3500])
def test_blocks_give_the_alarms_of_one_scan(name, block, ready, long_recording, monkeypatch):
    monkeypatch.setattr(sposaro, "_MEMORY_S", 5)
    whole = ready(name).scan(long_recording)
    monkeypatch.setattr(blocks, "BLOCK", block)
    monkeypatch.setattr(blocks, "_CONTEXTS_A_BLOCK", 0)
    skimmed = ready(name).skim(long_recording)
    assert len(whole.alarms_s) > 5
    assert list(ready(name).detect(long_recording)) == list(whole.alarms_s)
    assert skimmed.reasons() == whole.reasons()
    assert list(skimmed.undecided_s) == list(whole.undecided_s)
    assert skimmed.unjudged == whole.unjudged
    assert len(skimmed.time) == (len(whole.time) if name == "mehner 3" else 0)


@pytest.mark.parametrize("name", LIVE)
def test_a_feed_raises_the_alarms_of_detect_whatever_the_chunks(name, ready, long_recording):
    recording = accelerometer_of(long_recording)
    whole = ready(name).scan(recording)
    at_once, _ = fed(ready(name), recording, [len(recording)])
    in_chunks, spans_s = fed(ready(name), recording, [1, 311, 2, 1500, 40])
    assert len(at_once) > 5
    assert [alarm.impact_s for alarm in at_once] == list(whole.alarms_s)
    assert in_chunks == at_once
    for alarm, reason, (start_s, end_s) in zip(in_chunks, whole.reasons(), spans_s, strict=True):
        assert start_s <= alarm.decided_s <= end_s
        assert alarm.reason.endswith(reason.split("; ", 1)[1] if name == "mehner 3" else reason)


@pytest.mark.parametrize("name", LIVE)
def test_sample_by_sample_an_alarm_comes_within_two_ticks_of_its_verdict(name, ready):
    fall = accelerometer_of(textbook_fall(rate_hz=50, jitter=0.2))
    scan = ready(name).scan(fall)
    (alarm,), ((raised_s, _),) = fed(ready(name), fall, [1], clock_s=1000.0)
    assert alarm.impact_s - 1000 == pytest.approx(scan.alarms_s[0])
    assert alarm.decided_s == raised_s
    assert 0 <= raised_s - 1000 - scan.decided_s[scan.alarm_rows[0]] + 1e-9 < 0.06


@pytest.mark.filterwarnings("ignore::falllab.DataWarning")
@given(
    name=st.sampled_from(LIVE),
    rate_hz=st.sampled_from([25, 50, 100]),
    end_s=st.floats(3, 12),
    gap_s=st.sampled_from([0.01, 0.02, 1.0, 2.0, 2.01, 60.0]),
    sizes=st.lists(st.integers(5, 400), min_size=1, max_size=4),
)
def test_falls_cut_short_by_a_gap_or_the_end(ready, name, rate_hz, end_s, gap_s, sizes):
    cut = textbook_fall(rate_hz).between(0, end_s)
    recording = accelerometer_of(one_after_another(cut, cut, gap_s))
    alarms, _ = fed(ready(name), recording, sizes)
    assert [alarm.impact_s for alarm in alarms] == list(ready(name).detect(recording))


@pytest.mark.filterwarnings("ignore:.*could hide a fall")
@pytest.mark.parametrize("name", ["he", "figueiredo-light", "medrano-1nn"])
def test_rounding_does_not_move_the_impact_of_a_flat_top(name, ready):
    time = np.delete(np.arange(700) * 0.02, -20)  # even, until one sample is lost
    for impact_s in np.arange(3, 9, 0.22):
        acceleration = np.delete(textbook_fall(50, impact_s, 14).acceleration, -20, axis=0)
        acceleration[int(impact_s * 50) :][:5] = 20
        clipped = Recording(time, acceleration)
        alarms, _ = fed(ready(name), clipped, [50], clock_s=777.7)
        found_s = [alarm.impact_s - 777.7 for alarm in alarms]
        assert found_s == pytest.approx(ready(name).detect(clipped), abs=1e-6)


def test_finish_gives_the_alarm_that_was_waiting_and_ends_the_feed():
    fall, live = textbook_fall().between(0, 6), falllab.detector().live()
    assert live.feed(fall.time, fall.acceleration) == []
    (alarm,) = live.finish()
    assert (alarm.impact_s, alarm.decided_s) == (pytest.approx(4, abs=0.05), 6)
    assert live.finish() == [] == falllab.detector().live().finish()
    with pytest.raises(DataError, match="has finished"):
        live.feed([7.0], [[0, 0, G]])


@pytest.mark.parametrize("name", ["falllab", "sposaro", "he", "mehner 3", "medrano-1nn"])
def test_memory_does_not_grow_while_impacts_keep_coming(name, ready):
    time = np.arange(0, 150, 0.05)
    jogging = still(150, 20).acceleration * (1.6 + 1.4 * np.sin(2 * np.pi * 2.3 * time))[:, None]
    live, held = ready(name).live(), []
    for lap in range(6):
        live.feed(time + 150 * lap, jogging)
        held.append(len(pickle.dumps(live)))
    assert held[-1] < 1.02 * held[1]


def test_one_long_chunk_is_not_kept_alive():
    quiet, live = still(3600), falllab.detector().live()
    tracemalloc.start()
    live.feed(quiet.time, quiet.acceleration)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < quiet.time.nbytes / 5


def test_a_feed_is_not_disturbed_by_its_caller():
    fall, detector = textbook_fall(), falllab.detector("figueiredo")
    live, reused = detector.live(), np.empty((100, 3))
    detector.set_params(sv_threshold_ms2=1000)
    alarms = []
    for rows in np.arange(len(fall)).reshape(-1, 100):
        reused[:] = fall.acceleration[rows]
        alarms += live.feed(fall.time[rows], reused)
        for time, acceleration in [([-1.0], [[0, 0, G]]), ([99.0], [[0, 0, np.nan]])]:
            with pytest.raises(DataError):
                live.feed(time, acceleration)
    assert [alarm.impact_s for alarm in alarms] == list(falllab.detector("figueiredo").detect(fall))


def test_a_file_of_weights_is_read_once(tmp_path):
    falllab.detector().scorecard().save(tmp_path / "weights.json")
    fall, live = textbook_fall(), falllab.detector(weights=tmp_path / "weights.json").live()
    (tmp_path / "weights.json").unlink()
    assert len(live.feed(fall.time, fall.acceleration)) == 1


def test_a_clock_that_stands_still_is_refused_before_it_fills_the_memory():
    live, resting = falllab.detector().live(), np.tile([0, 0, G], (60_000, 1))
    with pytest.raises(DataError, match="stands still"):
        for _ in range(3):
            live.feed(np.zeros(len(resting)), resting)


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("sposaro", {"rest_tolerance_ms2": None}, "whole recording: rest_tolerance_ms2"),
        ("he", {"sma_window_s": None}, "whole recording: sma_window_s"),
        ("he", {"rate_hz": None}, "whole recording: rate_hz"),
        ("figueiredo", {"scoring": "highest"}, "whole recording: scoring"),
        ("medrano-svm", {"highest_peak_only": True}, "whole recording.*highest_peak_only"),
        ("dai", {}, "orientation sensor"),
        ("figueiredo-4", {}, "gyroscope"),
        ("li", {}, "gyroscope"),
    ],
)
def test_what_cannot_run_live_says_why(name, parameters, cause):
    with pytest.raises(DataError, match=cause):
        falllab.detector(name, **parameters).live()


def test_a_detector_of_ones_own_runs_live_once_it_gives_its_reach():
    class Loud(Detector):
        def scan_segment(self, recording):
            time, size = recording.time, recording.magnitude
            rows = signals.peaks(time, size, 20, within_s=1)
            stages = [Stage("size", size[rows], 30, "m/s²")]
            return Scan(time, {"size (m/s²)": size}, time[rows], time[rows] + 1, stages)

    with pytest.raises(DataError, match="`reach` method"):
        Loud().live()
    Loud.reach = lambda self: Reach(before_s=1.5, after_s=1)
    alarms, _ = fed(Loud(), textbook_fall(), [30])
    assert [alarm.impact_s for alarm in alarms] == list(Loud().detect(textbook_fall())) != []


def test_an_alarm_is_a_pair_of_times_that_carries_its_reason():
    alarm = pickle.loads(pickle.dumps(Alarm(1.0, 3.0, "why")))
    assert (alarm, alarm.reason, Alarm(1.0, 3.0).reason) == ((1.0, 3.0), "why", "")


@pytest.mark.parametrize("name", ["falllab", "sposaro", "he", "figueiredo", "mehner"])
def test_on_real_falls_a_feed_raises_the_alarms_of_detect(name, real):
    detector, raised = falllab.detector(name), 0
    for fall in list(real("umafall").select(is_fall=True))[::12]:
        alarms, _ = fed(detector, fall, [150])
        assert [alarm.impact_s for alarm in alarms] == list(detector.scan(fall).alarms_s)
        raised += len(alarms)
    assert raised > 0
