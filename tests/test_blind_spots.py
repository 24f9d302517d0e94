"""No fault turns a fall into a plain "no fall", and clean recordings are judged."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import one_after_another, still, textbook_fall

import falllab
from falllab import DataWarning, Recording, plots, signals
from falllab.blind_spots import blind_spots
from falllab.cli import main
from falllab.detectors import NAMES
from falllab.detectors.ours.scanning import skim
from falllab.recording import G

READY_MADE = [name for name in NAMES if not falllab.detector(name).needs_training]
IMPACT_S = 6.0


def noisy(recording, size=0.03, seed=0):
    noise = np.random.default_rng(seed).normal(0, size, recording.acceleration.shape)
    return replace(recording, acceleration=recording.acceleration + noise)


@cache
def fall(rate_hz=50, seed=0):
    return noisy(textbook_fall(rate_hz, IMPACT_S, 14), seed=seed)


def during(recording, start_s, end_s):
    return (recording.time >= start_s) & (recording.time < end_s)


def keep(recording, rows):
    sensors = {name: getattr(recording, name)[rows] for name in recording.sensors}
    return Recording(recording.time[rows], **sensors)


def hole(recording, start_s, end_s):
    return keep(recording, ~during(recording, start_s, end_s))


def frozen(recording, start_s, end_s, axes=slice(None), value=None):
    rows, values = during(recording, start_s, end_s), recording.acceleration.copy()
    values[rows, axes] = values[rows.argmax(), axes] if value is None else value
    return replace(recording, acceleration=values)


def zeros(recording, start_s, end_s):
    return frozen(recording, start_s, end_s, value=0)


def is_new(recording, start_s, end_s, rate_hz):
    ticks = np.diff(np.floor(recording.time * rate_hz + 1e-9), prepend=-1) > 0
    return ticks | ~during(recording, start_s, end_s)


def slow(recording, start_s, end_s, rate_hz):
    return keep(recording, is_new(recording, start_s, end_s, rate_hz))


def held(recording, start_s, end_s, rate_hz):
    new = is_new(recording, start_s, end_s, rate_hz)
    rows = np.maximum.accumulate(np.arange(len(new)) * new)
    return replace(recording, acceleration=recording.acceleration[rows])


def in_bursts(recording, start_s, end_s, rate_hz):
    time = recording.time
    batch_s = np.maximum(np.floor(time * rate_hz + 1e-9) / rate_hz, start_s)
    stamps = np.where(during(recording, start_s, end_s), batch_s + (time - batch_s) / 50, time)
    return replace(recording, time=stamps)


def riddled(recording, start_s, end_s, rate_hz):
    return keep(
        recording, ~during(recording, start_s, end_s) | (recording.time * rate_hz % 1 < 0.2)
    )


@st.composite
def damaged_falls(draw):
    recording = fall(draw(st.sampled_from([50, 100, 200])), draw(st.integers(0, 5)))
    start_s, end_s = IMPACT_S - draw(st.floats(0.6, 5.5)), IMPACT_S + draw(st.floats(0.6, 7.5))
    kind = draw(st.sampled_from(["span", "brief", "rate", "axis"]))
    if kind == "brief":
        start_s, end_s = (
            IMPACT_S - draw(st.floats(0.06, 0.6)),
            IMPACT_S + draw(st.floats(0.06, 0.6)),
        )
    if kind == "rate":
        fault = draw(st.sampled_from([slow, held, in_bursts, riddled]))
        return fault(recording, start_s, end_s, draw(st.floats(1.5, 8)))
    if kind == "axis":
        return frozen(recording, start_s, end_s, draw(st.integers(0, 2)))
    return draw(st.sampled_from([hole, frozen, zeros]))(recording, start_s, end_s)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(damaged_falls(), st.sampled_from(READY_MADE))
def test_no_fault_turns_a_fall_into_no_fall(recording, name):
    scan = falllab.detector(name).scan(recording)
    assert scan.outcome != "no fall"
    assert any(s.start_s < IMPACT_S + 0.3 and s.end_s > IMPACT_S - 0.3 for s in scan.unjudged)
    assert 0 <= scan.judged_s < recording.duration_s


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    rate_hz=st.sampled_from([16, 20, 50, 100, 400]),
    noise=st.sampled_from([0, 0.003, 0.01, 0.03, 0.1]),
    step=st.sampled_from([0, G / 256, 0.1, G / 64, G / 32]),
    moves=st.booleans(),
    seed=st.integers(0, 100),
)
def test_a_still_phone_or_a_coarse_sensor_is_not_stuck(rate_hz, noise, step, moves, seed):
    clean = textbook_fall(rate_hz, jitter=0.05) if moves else still(12, rate_hz)
    values = noisy(clean, noise, seed).acceleration
    values = (values / step).round() * step if step else values
    # A drawn fall's flat descent, coarsely measured, does look stuck. The rest round it must not.
    for spot in blind_spots(replace(clean, acceleration=values)):
        assert moves and 3.5 < spot.start_s < spot.end_s < 4.1


@pytest.mark.parametrize("end_s", [5.8, 6.02, 7, 14])
def test_appended_stillness_is_not_stuck(end_s):
    assert blind_spots(signals.then_still(fall().between(0, end_s))) == []


@pytest.mark.parametrize(
    ("damaged", "start_s", "end_s", "cause"),
    [
        (hole(fall(), 5.01, 6.49), 5, 6.5, "a hole of 1.5 s"),
        (hole(fall(), 4.01, 8.99), 4, 9, "a hole of 5 s"),
        (frozen(fall(), 3, 99), 3, 13.98, "stuck values"),
        (frozen(fall(), 0, 99), 0, 13.98, "stuck values"),
        (frozen(textbook_fall(50), 2, 8), 0, 8, "stuck values"),
        (zeros(fall(), 3, 99), 3, 13.98, "zeros"),
        (slow(fall(), 0, 99, 2), 0, 13.5, "a rate of 2 Hz"),
        (held(fall(), 0, 99, 5), 0, 13.98, "change only every 0.2 s"),
        (in_bursts(fall(), 0, 99, 2), 0.01, 13.5, "bursts"),
        (frozen(fall(), 0, 99, 2), 0, 13.98, "a stuck z axis"),
    ],
)
def test_the_stretch_and_its_cause_are_named(damaged, start_s, end_s, cause):
    (spot,) = blind_spots(damaged)
    assert spot[:2] == pytest.approx((start_s, end_s), abs=0.03)
    assert cause in spot.cause


def test_a_slow_start_is_judged_but_a_slow_middle_is_not():
    assert blind_spots(slow(fall(), 0, 1.6, 5)) == []
    assert len(blind_spots(slow(fall(), 9, 10.6, 5))) == 1


def test_only_a_sensor_that_the_detector_reads_can_blind_it():
    quiet = still()
    rows = ~during(quiet, 4, 8)
    times = {"angular_velocity": quiet.time[rows]}
    quiet = replace(quiet, angular_velocity=quiet.angular_velocity[rows], sensor_times=times)
    assert falllab.detector("figueiredo").scan(quiet).outcome == "no fall"
    assert "gyroscope" in falllab.detector("figueiredo-4").scan(quiet).unjudged[0].cause


def test_a_recording_edited_in_place_is_looked_at_again():
    recording = noisy(still())
    assert blind_spots(recording) == []
    recording.acceleration[200:] = 0
    assert falllab.detector().scan(recording).outcome == "undecided"


def test_detect_warns_and_a_part_too_short_is_not_judged():
    gapped = one_after_another(still(10), still(1), gap_s=5)
    with pytest.warns(DataWarning, match="could hide a fall from 9.98 to 14.98 s: a hole of 5 s"):
        assert len(falllab.detector().detect(gapped)) == 0
    assert falllab.detector().scan(gapped).judged_s == pytest.approx(9.98)


@pytest.mark.parametrize("protocol", ["fixed", "published"])
def test_evaluate_says_undecided_but_neither_plays_out_nor_discards(protocol):
    trials = falllab.load("simulated")[:2]
    trials = replace(trials, recordings=[still(is_fall=False), hole(still(), 4, 5)])
    table = falllab.evaluate("sposaro", trials, protocol)
    assert table["outcome"].tolist() == ["no fall", "undecided"]
    assert table["scored"].all() and not table["cut_off"].any() and not table["flagged"].any()


def save(recording, path, empty=None):
    table = pd.DataFrame(recording.acceleration, columns=list("xyz"), copy=True)
    if empty:
        table[during(recording, *empty)] = np.nan
    table.assign(time=recording.time).to_csv(path, index=False)
    return str(path)


def detect(*arguments):
    return CliRunner().invoke(main, ["detect", *arguments], catch_exceptions=False)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from([0, 2.5, 5.5]), st.sampled_from([6.5, 9, 99]), st.booleans(), st.booleans())
def test_dropped_rows_are_not_judged(tmp_path_factory, start_s, end_s, is_empty, newest_first):
    path = tmp_path_factory.mktemp("rows") / "a.csv"
    if is_empty:
        save(fall(), path, empty=(start_s, end_s))
    else:
        save(zeros(fall(), start_s, end_s), path)
    if newest_first:
        pd.read_csv(path)[::-1].to_csv(path, index=False)
    report = json.loads(detect(str(path), "--json").stdout)
    assert report["outcome"] in ("undecided", "error")
    if report["outcome"] == "undecided":
        assert report["judged_s"] == pytest.approx(14 - min(end_s, 14) + start_s, abs=0.1)


def test_the_command_names_the_stretch_and_counts_the_outcomes(tmp_path):
    files = [
        save(recording, tmp_path / f"{number}.csv")
        for number, recording in enumerate([fall(), hole(fall(), 5.01, 6.49), noisy(still())])
    ]
    words = detect(*files, "absent.csv").stdout
    assert "Not judged from 5.00 to 6.50 s: a hole of 1.5 s with no samples." in words
    assert "Judged 12.5 of 14.0 s." in words
    assert words.endswith("4 files: 1 fall, 1 no fall, 1 undecided, 1 error.\n")
    result = detect(*files, "--json")
    reports = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 0 and "3 files: " in result.stderr
    assert [report["judged_s"] for report in reports] == [13.98, 12.48, 11.98]
    assert [(s["start_s"], s["end_s"]) for s in reports[1]["unjudged"]] == [(5, 6.5)]


def test_the_plot_shades_what_was_not_judged():
    figure = plots.scan(falllab.detector().scan(hole(fall(), 5.01, 6.49)))
    (shade,) = [c for c in figure.axes[0].collections if c.get_label() == "not judged"]
    assert shade.get_paths()[0].get_extents().intervalx == pytest.approx([5, 6.5])
    plots.plt.close(figure)


@pytest.mark.parametrize(
    ("name", "most"), [("mobifall", 2), ("tfall", 2), ("umafall", 8), ("sisfall", 0), ("drops", 0)]
)
def test_real_recordings_are_judged(real, name, most):
    assert sum(bool(blind_spots(recording)) for recording in real(name)) <= most


def test_working_in_pieces_changes_nothing(monkeypatch):
    damaged = hole(frozen(held(fall(), 0, 4, 5), 5, 8), 10, 11)
    whole = blind_spots(damaged)
    monkeypatch.setattr("falllab.blind_spots._ROWS_AT_ONCE", 7)
    monkeypatch.setattr("falllab.blind_spots._RUNS_AT_ONCE", 2)
    assert len(whole) == 3 and blind_spots(replace(damaged)) == whole


@settings(max_examples=40, derandomize=True, deadline=None)
@given(damaged_falls(), st.floats(0, 5.9), st.floats(6.1, 14))
def test_the_command_s_quick_scan_agrees_with_the_whole_one(recording, start_s, end_s):
    recording = one_after_another(recording, fall().between(start_s, end_s), gap_s=3)
    quick, whole = skim(recording), falllab.detector().scan(recording)
    assert (quick.outcome, quick.unjudged) == (whole.outcome, whole.unjudged)
    assert quick.reasons() == whole.reasons()
    assert quick.undecided_s.tolist() == whole.undecided_s.tolist()


def test_the_command_waits_for_neither_scikit_learn_nor_scipy(tmp_path):
    arguments = ["-X", "importtime", "-m", "falllab", "detect", save(fall(), tmp_path / "a.csv")]
    result = subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    assert b"Fall at 6.0" in result.stdout
    assert b"sklearn" not in result.stderr and b"scipy" not in result.stderr


def test_values_that_refresh_slowly_are_unjudged_from_end_to_end():
    held = [[0.311, 9.702, 0.858], [0.317, 9.693, 0.851], [1.73, 1.19, -9.47], [1.91, 1.37, -9.52]]
    recording = Recording(np.arange(600) / 50, np.repeat(held, 150, axis=0))
    assert falllab.detector().scan(recording).judged_s == 0
