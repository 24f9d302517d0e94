"""`falllab detect`, on a fall made by hand."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from joblib import parallel_config

from falllab.cli import main


def save_fall(path, seconds=14.0, impact_s=6.0):
    """Upright, 0.4 s of falling, a 3.6 g impact, then flat."""
    time = np.arange(int(100 * seconds)) / 100
    xyz = np.where(time[:, None] < impact_s, [0, 9.8, 0], [0, 0, 9.8])
    xyz[(time >= impact_s - 0.4) & (time < impact_s)] = [0, 2, 0]
    xyz[:, 2] += 26 * np.exp(-(((time - impact_s) / 0.04) ** 2))
    xyz += np.random.default_rng(0).normal(0, 0.03, xyz.shape)
    pd.DataFrame(xyz, columns=list("xyz")).assign(time=time).to_csv(path, index=False)
    return path


def detect(*arguments, detector="mehner", charset="utf-8"):
    chosen = ["--detector", detector] if detector else []
    arguments = ["detect", *map(str, arguments), *chosen]
    return CliRunner(charset=charset).invoke(main, arguments, catch_exceptions=False)


def reports(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture
def fall(tmp_path):
    return save_fall(tmp_path / "fall.csv")


@pytest.mark.parametrize("charset", ["utf-8", "cp1252"])
def test_it_says_what_it_read_and_why_it_flagged_a_fall(fall, charset):
    result = detect(fall, charset=charset)
    assert result.exit_code == 0
    assert "plain table, 100 Hz, 14.0 s" in result.stdout
    assert "Fall at 6.0" in result.stdout
    assert "needs" in result.stdout


def test_the_recommended_detector_needs_no_data_set(fall):
    assert reports(detect(fall, "--json", detector=None))[0]["falls"] == [pytest.approx(6, abs=0.1)]


def test_a_detector_that_learns_says_what_to_fetch(fall):
    result = detect(fall, detector="medrano-1nn")
    assert result.exit_code == 1
    assert "falllab data fetch" in result.stderr


def test_a_detector_that_learns_says_what_it_was_fitted_on(
    fall, real, real_environment, monkeypatch
):
    real("mobifall")
    for variable, value in real_environment.items():
        monkeypatch.setenv(variable, value)
    result = detect(fall, fall, "--json", detector="medrano-1nn")
    assert result.stderr.count("fitted on MobiFall") == 1
    assert len(reports(result)) == 2


def test_every_file_gets_its_line_and_a_bad_one_fails_the_run(fall, tmp_path):
    short = save_fall(tmp_path / "short.csv", seconds=1)
    result = detect(tmp_path / "absent.csv", fall, short, "--json")
    absent, good, brief = reports(result)
    assert result.exit_code == 1
    assert absent["falls"] is None
    assert "absent.csv: there is no such file" in absent["error"]
    assert absent["error"] in result.stderr
    assert (good["file"], good["falls"]) == (str(fall), [pytest.approx(6, abs=0.05)])
    assert (brief["falls"], brief["outcome"]) == ([], "too short")


def test_no_falls_is_said_only_of_a_recording_that_was_judged(tmp_path):
    assert "No falls" in detect(save_fall(tmp_path / "a.csv", seconds=5)).stdout
    gapped = pd.read_csv(save_fall(tmp_path / "a.csv")).query("not 6.3 < time < 9")
    gapped.to_csv(tmp_path / "gap.csv", index=False)
    for path, words in [
        (save_fall(tmp_path / "short.csv", seconds=1), "Too short to judge"),
        (save_fall(tmp_path / "cut.csv", seconds=6.3), "Undecided at 6.0"),
        (tmp_path / "gap.csv", "Undecided at 6.0"),
    ]:
        result = detect(path)
        assert result.exit_code == 0
        assert words in result.stdout
        assert "No falls" not in result.stdout


def test_a_missing_sensor_is_that_file_s_error(fall):
    result = detect(fall, "--json", detector="dai")
    assert result.exit_code == 1
    assert reports(result)[0]["error"].startswith(f"{fall}: it has no ")


def test_flags_override_the_reader(fall):
    flags = ["--columns", "1,2,3", "--rate-hz", "50", "--unit", "m/s2", "--json"]
    assert reports(detect(fall, *flags))[0]["duration_s"] == pytest.approx(27.98)


@pytest.mark.parametrize("copies", [1, 2])
def test_plot_treats_a_name_as_text(tmp_path, copies):
    path = save_fall(tmp_path / "$^_^$.csv")
    assert detect(*[path] * copies, "--plot", tmp_path / "out.png").exit_code == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_plot_cannot_overwrite_a_recording(fall):
    before = fall.read_bytes()
    assert detect(fall, "--plot", fall).exit_code == 1
    assert fall.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such file names")
def test_a_name_cannot_steer_the_terminal(tmp_path):
    result = detect(save_fall(tmp_path / "a\x1b]0;b\x07.csv"), tmp_path / "c\x1b]0;d\x07.csv")
    assert "\x1b" not in result.output
    assert result.output.count(r"\x1b]0;") == 2


def test_jobs_give_the_same_lines(fall, tmp_path):
    files = [fall, tmp_path / "absent.csv", "--json"]
    with parallel_config(backend="threading"):  # the cluster's test pays for real processes
        assert detect(*files, "--jobs", 2).stdout == detect(*files).stdout


def test_a_cluster_need_not_see_the_files(fall, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, scheduler_port=0, **options) as cluster:
        monkeypatch.chdir(fall.parent)  # only now, so the worker cannot follow a relative path
        files = [fall.name, "absent.csv", "--json"]
        result = detect(*files, "--scheduler", cluster.scheduler_address)
    assert result.stdout == detect(*files).stdout
    assert reports(result)[0]["falls"]
