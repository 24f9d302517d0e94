"""HAR70+ and the dropped phones: reading, recognising, fetching and scoring them."""

import hashlib
import json
import math

import dataset_samples as samples
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from dataset_samples import drop_export as export
from dataset_samples import har70plus as person
from test_storage_commands import data, server  # noqa: F401

import falllab
from falllab import DataError, DataWarning, datasets
from falllab.cli import main
from falllab.datasets import drops, har70plus
from falllab.evaluation import metrics
from falllab.recording import G
from falllab.storage import reading

DROPS = {"fall_1.zip": export(), "up_and_down_2.zip": export()}
OTHERS = {"adult_walking_speed/01.csv": b"1", "harth/S006.csv": b"2", "mine/503.csv": b"t,x,y,z"}


@pytest.fixture(autouse=True)
def published(tmp_path, monkeypatch):
    """Makes the two made-up drops the published ones."""
    lines = [f"{name} {hashlib.sha256(content).hexdigest()}" for name, content in DROPS.items()]
    (tmp_path / "drops.txt").write_text("\n".join(["# heading", *lines]))
    monkeypatch.setattr(reading, "_CHECKSUMS", tmp_path)
    monkeypatch.setattr(drops, "_TRIALS", 2)


def saved(tmp_path, files, kind):
    if kind == "folder":
        return samples.folder(tmp_path / "copy", files)
    (tmp_path / "copy").write_bytes(samples.packed(files, kind))
    return tmp_path / "copy"


@pytest.mark.parametrize("kind", ["folder", "zip", "gz"])
def test_har70plus_among_other_files(tmp_path, kind):
    trials = falllab.load(saved(tmp_path, OTHERS | person(), kind))
    assert trials.title == "HAR70+ (partial: 1 of 18 people)" and not trials.skipped
    assert trials.index["trial"].tolist() == ["501_thigh", "501_back"]
    assert trials["501_thigh"].acceleration[0].tolist() == [0, G / 2, -G]
    assert trials["501_back"].acceleration[0].tolist() == [-G, 0, G / 4]
    assert [part.time[0] for part in trials[0].segments()] == [0, 70]
    assert trials.index["recorded_s"].tolist() == [20, 20]


@pytest.mark.parametrize("damage", [b",0.5,,", b",0.5,x,", b",0.5,-999,", b",0.5,1\x002,"])
def test_a_damaged_person_is_skipped(tmp_path, damage):
    files = {name: text.replace(b",0.5,-1,", damage, 1) for name, text in person(503).items()}
    with pytest.warns(DataWarning, match="503.csv"):
        trials = falllab.load(saved(tmp_path, person() | files, "folder"))
    assert set(trials.index["subject"]) == {501}


@pytest.mark.parametrize("kind", ["folder", "zip", "gz"])
@pytest.mark.parametrize("files", [DROPS, {"repo/raw_data.tar.gz": samples.packed(DROPS, "gz")}])
def test_drops_in_their_authors_layouts(tmp_path, kind, files):
    trials = falllab.load(saved(tmp_path, files, kind))
    assert trials.index["trial"].tolist() == ["let_go_1", "tossed_2"]
    assert not trials.index["is_fall"].any() and not trials.continuous
    assert (trials[0].time[0], *trials[0].acceleration[0]) == (0, 0, 1, 9.75)


@pytest.mark.parametrize("kind", ["folder", "zip", "gz"])
def test_files_with_the_same_names_are_not_the_sets(tmp_path, monkeypatch, kind):
    files = {"501.csv": b"time,x,y,z\n0,0,0,9.8\n", "fall_1.zip": export("Pixel")}
    monkeypatch.setenv("FALLLAB_DATA", str(saved(tmp_path, files, kind)))
    assert datasets.installed() == []


@pytest.mark.parametrize("kind", ["folder", "zip", "gz"])
def test_a_class_may_label_a_published_drop(tmp_path, kind):
    labels = b"file,subject,activity,fall\nfall_1.zip,A,drop,yes\n"
    trials = falllab.load(saved(tmp_path, {"fall_1.zip": export(), "labels.csv": labels}, kind))
    assert trials.title == "copy (own data)" and trials[0].is_fall


def test_a_drop_with_its_columns_moved_is_skipped():
    moved = samples.packed({"Raw Data.csv": b"Abs,A z (g),A y (g),A x (g),Time\n1,2,3,4,5\n"})
    assert "not as phyphox wrote it" in next(drops.SOURCE.read({"fall_1.zip": moved}))


def test_a_class_folder_called_drops(tmp_path, monkeypatch):
    labels = b"file,subject,activity,fall\nfall_1.zip,A,drop,yes\n"
    samples.folder(tmp_path / "raw/drops", {"fall_1.zip": export(), "labels.csv": labels})
    monkeypatch.chdir(tmp_path / "raw")
    assert falllab.load("drops").name == "own-drops" and datasets.installed() == []


def test_downloads_are_checked_by_content(server, monkeypatch):  # noqa: F811
    def fetch(name, files):
        server.pages["/set"] = samples.packed(files)
        return data("fetch", name, "--url", f"{server.url}/set").output

    monkeypatch.setattr(har70plus, "_PEOPLE", 2)
    assert "1 of 2 people" in fetch("har70plus", person())
    assert "0.01 of 12.55 hours" in fetch("har70plus", person() | person(503))
    assert "up_and_down_2.zip missing" in fetch("drops", {"fall_1.zip": DROPS["fall_1.zip"]})
    assert datasets.installed() == []
    monkeypatch.setattr(har70plus, "_HOURS", 40 / 3600)
    fetch("har70plus", OTHERS | person() | person(503))
    fetch("drops", DROPS)
    assert [len(falllab.load(name)) for name in datasets.installed()] == [4, 2]


def evaluate(path, *arguments):
    arguments = ["evaluate", "--dataset", str(path), *arguments]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_a_set_without_falls_is_scored_by_position(tmp_path):
    path = saved(tmp_path, person() | person(503), "folder")
    result = evaluate(path, "--detector", "mehner", "--json")
    report = json.loads(result.stdout)
    assert result.stderr.count("no falls to fit on") == 1
    assert (report["protocol"], report["sensitivity"], report["specificity"]) == ("fixed", None, 1)
    assert list(report["false_alarms_per_day"]) == ["back", "thigh"]
    thigh = report["false_alarms_per_day"]["thigh"]
    assert thigh["interval"] == pytest.approx([0, -math.log(0.025) * 86400 / 40])
    with pytest.warns(DataWarning, match="fixed protocol"):
        outcomes = falllab.evaluate("figueiredo", falllab.load(path))
    with pytest.raises(DataError, match="same hours"):
        metrics.false_alarms_per_day(outcomes)


@pytest.mark.parametrize("protocol", ["subject", "dataset", "published", "fixed"])
@pytest.mark.parametrize("detector", ["figueiredo", "medrano-svm"])
def test_every_protocol_answers_for_the_drops(tmp_path, protocol, detector):
    path = saved(tmp_path, DROPS, "folder")
    result = evaluate(path, "--detector", detector, "--protocol", protocol)
    if detector == "figueiredo" and protocol in ("subject", "fixed"):
        assert "No false alarms a day" in result.stdout
    else:
        assert result.exit_code == 1 and result.stderr.count("Error: ") == 1


def test_the_interval_is_poissons():
    outcomes = pd.DataFrame(
        {"is_fall": [False, False, True], "alarms": [4, 6, 1], "duration_s": [9e4, 86400, 10]}
    ).assign(recorded_s=[86400, np.nan, 10])
    rate = metrics.false_alarms_per_day(outcomes)
    assert rate[["false_alarms", "hours", "per_day"]].tolist() == [10, 48, 5]

    def at_most(count, mean):
        return sum(math.exp(-mean) * mean**k / math.factorial(k) for k in range(count + 1))

    assert at_most(9, 2 * rate["low"]) == pytest.approx(0.975)
    assert at_most(10, 2 * rate["high"]) == pytest.approx(0.025)
    assert metrics.false_alarms_per_day(outcomes[2:])[["per_day", "high"]].isna().all()


def test_the_explorer_shows_no_rate_of_nothing(tmp_path):
    panel = falllab.explore(str(saved(tmp_path, DROPS, "folder")), panel="thresholds").children[1]
    assert "sensitivity <b>(no falls)" in panel.children[1].children[0].value
    assert panel.picture().startswith(b"\x89PNG")
