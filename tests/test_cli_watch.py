"""`falllab watch`, against a stand-in for the phone."""

import json
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from made_up import textbook_fall
from phyphox_stand_in import StandIn, eight_digits, rows_of

import falllab
from falllab.cli import main

ROWS = rows_of(textbook_fall(jitter=0.3))
ROWS[:, 1:] += np.random.default_rng(0).normal(0, 0.02, (len(ROWS), 3))
ROWS = eight_digits(ROWS)


def watch(*arguments):
    return CliRunner().invoke(main, ["watch", *map(str, arguments)])


def start(*arguments):
    command = [sys.executable, "-m", "falllab", "watch", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_an_alarm_in_words():
    with StandIn() as phone:
        phone.add(ROWS)
        result = watch(phone.address, "--seconds", 0.1)
    scan = falllab.detector().scan(falllab.Recording(ROWS[:, 0], ROWS[:, 1:]))
    assert result.exit_code == 0
    assert f"Fall at {scan.alarms_s[0]:.2f} s: {scan.reasons()[0]}\n" in result.stdout
    assert "1 alarm. Judged 12.0 of the 12.0 s" in result.stdout


@pytest.mark.parametrize("name", ["falllab", "mehner"])
def test_the_saved_file_gives_the_same_alarms_across_a_clear_and_a_switch(name, tmp_path):
    def script(phone):
        yield from phone.play(ROWS + np.array([100, 0, 0, 0]), each=300)
        phone.clear()
        yield from phone.play(ROWS, each=300)
        phone.open(names=("t", "x", "y", "z"))
        yield from phone.play(ROWS[100:], each=300)

    saved = tmp_path / "out.csv"
    with StandIn("ios", script) as phone:
        running = start(phone.address, "--detector", name, "--json", "--save", saved)
        assert phone.finished.wait(120)
        running.send_signal(signal.SIGINT)
        out, _ = running.communicate(timeout=60)
    alarms = [json.loads(line) for line in out.splitlines()]
    assert [alarm["impact_s"] for alarm in alarms] == pytest.approx([104, 4, 4], abs=0.3)
    with warnings.catch_warnings(action="ignore"):  # of the gaps
        recording = falllab.read(saved)
        again_s = falllab.detector(name).detect(recording)
    assert np.array_equal(recording.acceleration, np.vstack([ROWS, ROWS, ROWS[100:]])[:, 1:])
    assert len(recording.segments()) == 3
    assert [alarm["recording_s"] for alarm in alarms] == pytest.approx(again_s, abs=1e-3)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_alarm_comes_at_once_and_a_signal_loses_no_sample(number, tmp_path):
    with StandIn() as phone:
        phone.add(ROWS)
        running = start(phone.address, "--json", "--save", tmp_path / "out.csv")
        alarm = json.loads(running.stdout.readline())
        phone.fault = "stall"
        running.send_signal(number)
        out, err = running.communicate(timeout=60)
    assert alarm["impact_s"] < alarm["decided_s"] and alarm["reason"] and out == ""
    assert np.array_equal(rows_of(falllab.read(tmp_path / "out.csv")), ROWS)
    if number != signal.SIGKILL:
        assert running.returncode == 0 and "Wrote 1,200 samples" in err


@pytest.mark.parametrize("fault", ["drop", "stall"])
def test_seconds_end_it_when_the_phone_is_gone(fault):
    def script(phone):
        phone.add(ROWS)
        yield from range(3)
        phone.fault = fault

    with StandIn(script=script) as phone:
        result = watch(phone.address, "--seconds", 2, "--json")
    assert result.exit_code == 0 and len(result.stdout.splitlines()) == 1
    assert "Not judged for " in result.stderr and "the connection was lost" in result.stderr


def test_a_phone_that_never_starts_leaves_no_file(tmp_path):
    with StandIn() as phone:
        result = watch(phone.address, "--seconds", 0.2, "--save", tmp_path / "out.csv")
    assert result.exit_code == 0 and "nothing was judged" in result.stdout
    assert not list(tmp_path.iterdir())


def test_an_error_keeps_the_samples_and_the_alarm(tmp_path):
    def script(phone):
        phone.add(ROWS)
        yield from range(3)
        phone.open("linear_acceleration")

    with StandIn(script=script) as phone:
        result = watch(phone.address, "--seconds", 2, "--save", tmp_path / "out.csv")
    assert result.exit_code == 1 and "without gravity" in result.stderr
    assert "Fall at" in result.stdout and len(falllab.read(tmp_path / "out.csv")) == len(ROWS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--save", "old.csv"], "that file exists"),
        (["--save", "nowhere/out.csv"], "Cannot save to nowhere"),
        (["--save", "out.zip"], "ends in .csv"),
        (["--seconds", "nan"], "above 0"),
        (["--seconds", "-1"], "above 0"),
        (["--detector", "best", "--save", "out.csv"], "no detector 'best'"),
        (["--detector", "li"], "live"),
    ],
)
def test_a_mistake_is_found_before_the_phone_is_asked(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("mine")
    with StandIn() as phone:
        result = watch(phone.address, "--seconds", 1, *options)
    assert result.exit_code == 1 and message in result.stderr and phone.requests == []
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_there_is_no_default_address_and_a_file_is_none(tmp_path):
    assert "Missing argument 'ADDRESS'" in watch().stderr
    (tmp_path / "walk.csv").touch()
    assert "falllab detect" in watch(tmp_path / "walk.csv").stderr
