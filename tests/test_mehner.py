import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import falllab
from falllab import DataError, Recording, metrics
from falllab.detectors.live import Alarm, CancelWindow, LiveMehner
from falllab.detectors.mehner import Mehner
from falllab.recording import G

UP, FLAT = np.array([0, 1.0, 0]), np.array([0, 0, 1.0])


def acted(*phases, rate_hz=100, jitter=0.0):
    """A recording from (seconds, acceleration in g) phases."""
    ends_s = np.cumsum([seconds for seconds, _ in phases])
    steps = np.arange(round(ends_s[-1] * rate_hz)).astype(float)
    steps[1:] += np.random.default_rng(0).uniform(-jitter, jitter, len(steps) - 1)
    time = steps / rate_hz
    values = np.array([value for _, value in phases])
    return Recording(time, G * values[ends_s.searchsorted(time + 1e-9)])


def fall(free_s=0.3, pause_s=0.0, peak_g=3.0, lying=FLAT, after=(), **sampling):
    """The impact lasts from 3.0 s to 3.1 s."""
    lead = [(3 - free_s - pause_s, UP), (free_s, 0.2 * UP), (pause_s, UP)]
    return acted(*lead, (0.1, peak_g * UP), *after, (4, lying), **sampling)


def settings_that_fire(recording, **parameters):
    return [s for s in (1, 2, 3, 4) if len(Mehner(s, **parameters).detect(recording))]


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (fall(), [1, 2, 3, 4]),
        (fall(free_s=0), [2, 4]),
        (fall(free_s=0.02), [2, 4]),
        (fall(free_s=0.03), [1, 2, 3, 4]),
        (fall(pause_s=0.3), [1, 2, 3, 4]),
        (fall(pause_s=0.31), [2, 4]),
        (fall(lying=UP), [1, 2]),
        (fall(free_s=0, lying=UP), [2]),
        (fall(peak_g=2.29), []),
        (fall(after=[(0.98, 2 * FLAT)]), [1, 2, 3, 4]),
        (fall(after=[(1.5, FLAT), (0.01, 1.39 * FLAT)]), [1, 2, 3, 4]),
        (fall(after=[(1.5, FLAT), (0.01, 1.41 * FLAT)]), []),
        (fall(after=[(1.5, FLAT), (0.01, 0.59 * FLAT)]), []),
        (fall(after=[(2.01, FLAT), (0.5, 2 * FLAT)]), [1, 2, 3, 4]),
    ],
)
def test_each_setting_checks_the_phases_of_table_4(recording, expected):
    assert settings_that_fire(recording) == expected


def test_the_scan_shows_each_phase():
    scan = Mehner(3).scan(fall(lying=1.1 * np.array([0, 0.5, 0.75**0.5])))
    values = {stage.name: stage.values.item() for stage in scan.stages}
    assert values == pytest.approx({"free fall": 0.3, "impact": 3, "motion": 0.1, "turn": 60}, 1e-4)
    assert (scan.impact_s.item(), scan.decided_s.item()) == pytest.approx((3.09, 5.09))


def test_without_the_wait_a_bounce_hides_the_fall():
    bouncing = fall(after=[(0.3, FLAT), (0.1, 1.8 * FLAT)])
    assert settings_that_fire(bouncing) == [1, 2, 3, 4]
    assert settings_that_fire(bouncing, post_impact_s=0) == []


def test_a_second_impact_restarts_the_wait_and_needs_no_free_fall_of_its_own():
    twice = fall(after=[(0.5, FLAT), (0.1, 3 * FLAT), (0.8, 1.8 * FLAT)])
    assert Mehner(3).detect(twice) == pytest.approx([3.69])


@pytest.mark.parametrize("rate_hz", [20, 50, 200, 500])
@pytest.mark.parametrize("setting", [1, 2, 3, 4])
def test_one_alarm_at_the_impact_at_any_irregular_rate(rate_hz, setting):
    alarms_s = Mehner(setting).detect(fall(rate_hz=rate_hz, jitter=0.4))
    assert alarms_s == pytest.approx([3.05], abs=0.06)


def test_an_impact_too_near_either_end_is_undecided():
    assert Mehner().scan(fall().between(0, 4.5)).outcome == "undecided"
    assert Mehner().scan(fall().between(2.5, 7)).outcome == "undecided"
    assert Mehner(2).scan(fall().between(2.5, 7)).outcome == "fall"


def test_an_unknown_setting_is_refused():
    with pytest.raises(DataError, match="no setting 5"):
        Mehner(5).detect(fall())


def test_fitting_lowers_the_impact_threshold_for_soft_falls_live_too():
    soft = fall(peak_g=2.1)
    fitted = Mehner().fit([soft, fall(peak_g=1.9)], [True, False])
    assert fitted.tuned_["impact_threshold_g"] == 2.0
    assert len(LiveMehner(fitted).feed(soft.time, soft.acceleration)) == 1


@st.composite
def eventful_recordings(draw):
    """Falls, near misses and gaps, with lengths on and around every timer."""
    directions = st.sampled_from([UP, FLAT, (UP + FLAT) / 2**0.5])
    lengths_s = st.sampled_from([0, 0.02, 0.03, 0.1, 0.3, 0.5, 0.98, 1, 1.5, 2, 2.1, 3])
    phases = [(0.2, UP)]
    for _ in range(draw(st.integers(1, 6))):
        for level_g in [0.2, 1, draw(st.sampled_from([3, 3, 2.3, 1.7])), 1, 1.4, 1]:
            short = level_g != 1
            seconds = draw(st.sampled_from([0, 0.02, 0.03, 0.1]) if short else lengths_s)
            phases.append((seconds, level_g * draw(directions)))
    rate_hz, jitter = draw(st.sampled_from([20, 50, 100])), draw(st.sampled_from([0, 0.45]))
    recording = acted(*phases, rate_hz=rate_hz, jitter=jitter)
    steps_s = np.diff(recording.time, prepend=0)
    for row in draw(st.lists(st.integers(1, len(recording) - 1), max_size=3)):
        steps_s[row] = draw(st.sampled_from([0, 1.2, 2, 2.5]))
    return Recording(steps_s.cumsum(), recording.acceleration)


@settings(max_examples=300)
@given(
    recording=eventful_recordings(),
    detector=st.builds(
        Mehner,
        setting=st.integers(1, 4),
        impact_threshold_g=st.sampled_from([2.3, 1.6]),
        motionless_threshold_g=st.sampled_from([0.4, 0.8]),
        post_impact_s=st.sampled_from([1, 0.3, 0]),
        motionless_s=st.sampled_from([1, 0.1, 0]),
    ),
    cuts=st.lists(st.floats(0, 1), max_size=20),
)
def test_live_gives_exactly_the_alarms_of_the_whole_recording(recording, detector, cuts):
    rows = sorted(round(cut * len(recording)) for cut in [0, *cuts, 1])
    live, alarms = LiveMehner(detector), []
    for first, after in pairwise(rows):
        alarms += live.feed(recording.time[first:after], recording.acceleration[first:after])
    scan = detector.scan(recording)
    assert alarms == list(zip(scan.alarms_s, scan.decided_s[scan.alarm_rows], strict=True))


def test_live_passes_through_the_states_of_figure_6():
    recording, live, states = fall(pause_s=0.1), LiveMehner(Mehner(3)), ["idle"]
    for time_s, vector in zip(recording.time, recording.acceleration, strict=True):
        live.feed(time_s, vector)
        if live.state != states[-1]:
            states.append(live.state)
    phases = ["free fall", "impact", "post impact", "stability", "fall detected"]
    assert states == ["idle", *phases, "idle"]


def test_live_memory_does_not_grow():
    recording, live, held = fall(rate_hz=50), LiveMehner(), []
    tracemalloc.start()
    for repeat in range(40):
        assert live.feed(recording.time + 7.1 * repeat, recording.acceleration)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[9] < recording.acceleration.nbytes * 3


@pytest.mark.parametrize(
    ("time", "acceleration", "message"),
    [
        ([1.0], [UP], "in order"),
        ([9.0, 8.0], [UP, UP], "steps back"),
        ([9.0], [[0, np.nan, 0]], "NaN"),
        ([9.0, 9.1], [UP], "shape"),
    ],
)
def test_a_refused_chunk_loses_nothing(time, acceleration, message):
    recording, live = fall(), LiveMehner()
    live.feed(recording.time[:400], recording.acceleration[:400])
    with pytest.raises(DataError, match=message):
        live.feed(time, acceleration)
    assert len(live.feed(recording.time[400:], recording.acceleration[400:])) == 1


def test_help_is_called_once_sixty_seconds_after_the_first_alarm():
    calls = []
    window = CancelWindow(calls.append)
    window.start(Alarm(3, 5))
    window.start(Alarm(30, 32))
    window.advance(64.9)
    assert calls == []
    window.advance(65)
    window.advance(200)
    assert calls == [Alarm(3, 5)]


@pytest.mark.parametrize(("cancel_s", "stopped"), [(64.9, True), (65, False)])
def test_only_a_cancel_in_time_stops_the_call(cancel_s, stopped):
    calls = []
    window = CancelWindow(calls.append)
    window.start(Alarm(3, 5))
    assert window.cancel(cancel_s) == stopped
    window.advance(200)
    assert len(calls) == (not stopped)


def test_a_call_that_fails_stays_pending():
    window = CancelWindow(lambda alarm: 1 / 0)
    window.start(Alarm(3, 5))
    with pytest.raises(ZeroDivisionError):
        window.advance(65)
    assert window.pending == Alarm(3, 5)


def test_on_mobifall_the_free_fall_check_costs_most_falls_as_in_table_5(real):
    cohort = real("mobifall").select(subject="1-11")
    third, fourth = (
        metrics.summarise(falllab.evaluate(Mehner(s), cohort, "fixed")) for s in (3, 4)
    )
    assert fourth.sensitivity > 0.75 > 0.5 > third.sensitivity
    assert min(third.specificity, fourth.specificity) > 0.97


def test_live_agrees_on_real_trials(real):
    for recording in real("mobifall").select(subject=2):
        for detector in (Mehner(3), Mehner(4)):
            alarms = LiveMehner(detector).feed(recording.time, recording.acceleration)
            assert [alarm.impact_s for alarm in alarms] == list(detector.detect(recording))
