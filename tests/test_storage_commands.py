"""`falllab data`, with downloads from a server on this computer."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dataset_samples as samples
import loopback
import pytest
from click.testing import CliRunner

import falllab
from falllab import datasets
from falllab.cli import main
from falllab.datasets.catalogue import SOURCES
from falllab.storage import reading

WALK = samples.umafall("ADL_Walking_1_2016-06-13_21-00-00")
FILES = samples.umafall() | WALK
ZIP = samples.packed(FILES)


def data(*arguments):
    return CliRunner().invoke(main, ["data", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """It stands in for every real address, and no other host can be reached."""
    with loopback.Server() as server, loopback.confined(server):
        monkeypatch.setenv("FALLLAB_DATA", str(tmp_path / "raw"))
        monkeypatch.setenv("FALLLAB_CACHE", str(tmp_path / "cache"))
        yield server
        monkeypatch.undo()


@pytest.fixture
def published(tmp_path, monkeypatch):
    """Makes one small trial the whole of the published MobiFall."""
    files = samples.mobifall()
    lines = [f"{n.split('/')[-1]} {hashlib.sha256(c).hexdigest()[:12]}" for n, c in files.items()]
    (tmp_path / "mobifall.txt").write_text("\n".join(["# heading", *lines]))
    monkeypatch.setattr(reading, "_CHECKSUMS", tmp_path)
    monkeypatch.setattr(datasets.mobifall, "_TRIALS", 1)
    return files


def test_list_credits_every_set_and_uses_no_network(tmp_path, server):
    samples.folder(tmp_path / "raw", FILES)
    text = data("list", "--check").output
    assert [text.count(label) for label in ("Source:", "Terms:", "Cite:")] == [6, 6, 6]
    assert text.count("Installed:") == 1 and "falllab data fetch mobifall" in text
    assert "1 falls, 1 daily activities" in text
    assert server.asked == []
    assert datasets.downloadable() == list(SOURCES)


def test_what_was_added_outlives_the_original_and_the_cache(tmp_path):
    original = samples.folder(tmp_path / "download", FILES)
    fingerprint = falllab.load(original).fingerprint
    assert data("add", "umafall", original).exit_code == 0
    assert {file.name: file.read_bytes() for file in original.iterdir()} == FILES
    shutil.rmtree(original)
    shutil.rmtree(tmp_path / "cache")
    assert falllab.load("umafall").fingerprint == fingerprint


def test_a_read_only_data_folder_is_completed_from_elsewhere(tmp_path):
    raw = samples.folder(tmp_path / "raw", WALK)
    raw.chmod(0o555)
    (tmp_path / "whole.zip").write_bytes(ZIP)
    assert data("add", "umafall", tmp_path / "whole.zip").exit_code == 0
    raw.chmod(0o755)
    if (tmp_path / "cache-raw").exists():  # Windows has no read-only folders
        assert [file.name for file in raw.iterdir()] == list(WALK)
        raw.chmod(0o555)
    shutil.rmtree(tmp_path / "cache")
    assert len(falllab.load("umafall")) == 2
    raw.chmod(0o755)


def test_a_smaller_copy_replaces_a_larger_only_on_request(tmp_path):
    data("add", "umafall", samples.folder(tmp_path / "whole", FILES))
    result = data("add", "umafall", samples.folder(tmp_path / "part", WALK))
    assert result.exit_code == 1 and "lacks forwardFall_4_1" in result.stderr
    assert len(falllab.load("umafall")) == 2
    assert data("add", "umafall", tmp_path / "part", "--replace").exit_code == 0
    assert len(falllab.load("umafall")) == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("umafall", None, "does not exist"),
        ("umafall", b"just text", "not a zip or tar"),
        ("umafall", ZIP[:-30], "damaged or cut off"),
        ("umafall", samples.packed({"inner.zip": ZIP}), "inside another"),
        ("umafall", samples.packed(FILES | {"../out.txt": b"x"}), "points outside"),
        ("tfall", ZIP, "holds umafall, not tfall"),
        ("../tfall", ZIP, "Choose from mobifall"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_add_installs_nothing_wrong(tmp_path, name, content, message):
    if content:
        (tmp_path / "given").write_bytes(content)
    result = data("add", name, tmp_path / "given")
    assert result.exit_code == 1 and message in result.stderr
    assert datasets.installed() == []


def test_fetch_takes_an_address_or_a_mirror_of_another_store(tmp_path, server):
    server.pages["/any.tgz"] = samples.packed(FILES, "gz")
    result = data("fetch", "umafall", "--url", f"{server.url}/any.tgz")
    assert result.exit_code == 0 and "CC BY" in result.output
    stored = tmp_path / "raw" / "umafall.falllab.zip"
    server.pages[f"/{stored.name}"] = stored.read_bytes()
    stored.unlink()
    datasets.fetch("umafall")
    assert len(falllab.load("umafall")) == 2


def test_fetch_checks_the_content_and_downloads_once(server, published):
    changed = {name: content.replace(b"9.75", b"9.76") for name, content in published.items()}
    server.pages["/mobifall.falllab.zip"] = samples.packed(changed)
    assert "FOL_acc_2_1.txt missing or changed" in data("fetch", "mobifall").stderr
    assert datasets.installed() == []
    server.pages["/mobifall.falllab.zip"] = samples.packed(published, "xz")
    assert data("fetch", "mobifall").exit_code == 0
    assert "installed already" in data("fetch", "mobifall").output
    assert len(server.asked) == 2


def test_an_altered_copy_says_so_wherever_it_is_used(tmp_path, published):
    changed = {name: content.replace(b"9.75", b"9.76") for name, content in published.items()}
    with pytest.warns(falllab.DataWarning, match="differ from the published ones: FOL_acc_2_1"):
        assert falllab.load(samples.folder(tmp_path / "x", changed)).title == "MobiFall (altered)"


def test_fetch_mends_a_damaged_store(tmp_path, server):
    server.pages["/umafall.falllab.zip"] = ZIP
    samples.folder(tmp_path / "raw", {"umafall.falllab.zip": ZIP.replace(b"0.25", b"0.26")})
    assert data("list", "--check").exit_code == 1
    assert data("fetch", "umafall").exit_code == 0
    assert len(falllab.load("umafall")) == 2


ADD_AND_DESCRIBE = """
import sys, falllab
from falllab.cli import main
assert sys.path[1] in falllab.__file__
with open("described.txt", "w") as file:
    for name in sys.argv[1:]:
        main(["data", "add", name, f"given/{name}"], standalone_mode=False)
        trials = falllab.load(name)
        print(trials.fingerprint, [r.acceleration.tolist() for r in trials], file=file)
"""


@pytest.mark.filterwarnings("ignore::falllab.DataWarning")
@pytest.mark.parametrize(("release", "count"), [("da4e361", 4), ("611c3ac", 6)])
def test_a_release_s_store_and_cache_open_whole(tmp_path, unavailable, release, count):
    git = ["git", "-C", Path(__file__).parents[1], "archive", "-o", tmp_path / "old.zip"]
    try:
        subprocess.run([*git, release, "falllab"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        unavailable("history", f"commit {release} is not in this copy")
    shutil.unpack_archive(tmp_path / "old.zip", tmp_path / "old")
    sets = dict(list(loopback.small_sets().items())[:count])
    for name, files in sets.items():
        samples.folder(tmp_path / "given" / name, files)
    old = os.environ | {"PYTHONPATH": str(tmp_path / "old")}
    command = [sys.executable, "-c", ADD_AND_DESCRIBE, *sets]
    subprocess.run(command, cwd=tmp_path, env=old, check=True, capture_output=True)

    assert (tmp_path / "described.txt").read_text().splitlines() == [
        f"{trials.fingerprint} {[r.acceleration.tolist() for r in trials]}"
        for trials in map(falllab.load, sets)
    ]
