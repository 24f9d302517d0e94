"""Finding data sets, and the cache."""

import io
import os
import shutil
import stat
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import dataset_samples as samples
import pytest

import falllab
from falllab import DataError, DataWarning, datasets
from falllab.storage import archives, places, reading

FILES = samples.umafall() | samples.umafall("ADL_Walking_1_2016-06-13_21-00-00")


@pytest.fixture(autouse=True)
def raw(tmp_path, monkeypatch):
    monkeypatch.setenv("FALLLAB_DATA", str(tmp_path / "raw"))
    monkeypatch.setenv("FALLLAB_CACHE", str(tmp_path / "cache"))
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


@pytest.fixture
def parses(monkeypatch):
    """Grows by one each time that raw files are parsed."""
    calls, parse = [], reading.parse
    monkeypatch.setattr(reading, "parse", lambda *given: calls.append(1) or parse(*given))
    return calls


def cache_file(tmp_path):
    (file,) = (tmp_path / "cache").rglob("*.cache")
    return file


@pytest.mark.parametrize("kind", ["zip", "gz", "bz2", "xz", ""])
def test_an_archive_of_any_name_reads_as_its_folder_does(raw, tmp_path, kind):
    wrapped = {f"some/wrapper/{name}": content for name, content in FILES.items()}
    wrapped |= {f"__MACOSX/._{name}": b"\0junk" for name in FILES}
    (raw / "téléchargement (1)").write_bytes(samples.packed(wrapped, kind))
    assert datasets.installed() == ["umafall"]
    packed, loose = falllab.load("umafall"), falllab.load(samples.folder(tmp_path / "x", FILES))
    assert packed.fingerprint == loose.fingerprint
    assert packed.index.equals(loose.index) and len(packed) == 2


def test_sets_lie_side_by_side_and_are_left_untouched(raw):
    samples.folder(raw / "a", FILES)
    samples.folder(raw, {"b.tgz": samples.packed(samples.tfall(), "gz"), "notes.md": b"hello"})
    samples.folder(raw, {"other.tgz": samples.packed({"photo.jpg": b"..."}, "gz")})
    before = sorted(raw.rglob("*"))
    assert datasets.installed() == datasets.installed() == ["tfall", "umafall"]
    assert falllab.load("tFall").name == "tfall"
    assert sorted(raw.rglob("*")) == before
    with pytest.raises(DataError, match="several data sets"):
        falllab.load(raw)


def test_a_stray_file_does_not_hide_the_archive(raw):
    samples.folder(raw, samples.umafall() | {"all.zip": samples.packed(FILES)})
    assert len(falllab.load("umafall")) == 2


def test_two_differing_copies_are_not_mixed(raw):
    samples.folder(raw / "first", FILES)
    samples.folder(raw / "second", samples.umafall(end=";"))
    with pytest.raises(DataError, match="two copies of UMAFall that differ"):
        falllab.load("umafall")


def test_data_raw_of_the_course_is_found_from_below(tmp_path, monkeypatch):
    samples.folder(tmp_path / "course" / "data" / "raw", FILES)
    (tmp_path / "course" / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "course" / "notebooks")
    assert datasets.installed() == []
    monkeypatch.delenv("FALLLAB_DATA")
    assert datasets.installed() == ["umafall"]
    assert all(folder.is_relative_to(tmp_path) for folder in places.data_folders())


@pytest.mark.parametrize(
    ("name", "way_out"),
    [
        ("mobifall", "falllab data fetch mobifall"),
        ("sisfall", "or `falllab data add sisfall PATH`"),
        ("mobifal", "mobifall, tfall, umafall, sisfall, har70plus, drops and simulated"),
        ("", "neither a data set nor a folder"),
    ],
)
def test_a_missing_set_gives_the_way_out(name, way_out):
    with pytest.raises(DataError, match=way_out):
        falllab.load(name)


@pytest.mark.parametrize("kind", ["zip", "gz", "bz2", "xz"])
@pytest.mark.parametrize("kept", [0.3, 0.97])
def test_an_archive_that_is_cut_off_is_named(raw, kind, kept):
    whole = samples.packed(FILES, kind)
    (raw / "cut").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(DataError, match="cut is damaged or cut off"):
        falllab.load("umafall")


@pytest.mark.parametrize("tail", [b"", b"x" * 512 + bytes(2048)])
def test_a_tar_broken_between_two_files_is_not_taken_for_a_smaller_set(raw, tail):
    whole = samples.packed(FILES, "")
    with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
        second = archive.getmembers()[1].offset
    (raw / "cut.tar").write_bytes(whole[:second] + tail + (whole[second:] if tail else b""))
    with pytest.raises(DataError, match="damaged or cut off"):
        falllab.load("umafall")


@pytest.mark.parametrize("kind", ["zip", "gz"])
@pytest.mark.parametrize("member", ["../out.txt", "a/../../out.txt", "..\\out.txt", "{}/out.txt"])
def test_an_archive_that_points_outside_is_refused(raw, tmp_path, kind, member):
    (raw / "odd").write_bytes(samples.packed(FILES | {member.format(tmp_path): b"x"}, kind))
    with pytest.raises(DataError, match="points outside"):
        falllab.load("umafall")
    assert not list(tmp_path.rglob("out.txt"))


def test_links_in_archives_are_refused(tmp_path):
    (name,) = samples.umafall()
    with tarfile.open(tmp_path / "link.tar", "w") as archive:
        link = tarfile.TarInfo(name)
        link.type, link.linkname = tarfile.SYMTYPE, "elsewhere"
        archive.addfile(link)
    with zipfile.ZipFile(tmp_path / "link.zip", "w") as archive:
        link = zipfile.ZipInfo(name)
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        archive.writestr(link, "elsewhere")
    for file in ("link.tar", "link.zip"):
        with pytest.raises(DataError, match="is a link"):
            falllab.load(tmp_path / file)


def test_an_archive_may_unpack_to_only_so_much(raw, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 50_000)
    (raw / "large.tgz").write_bytes(samples.packed(FILES | {"zeros": bytes(60_000)}, "gz"))
    with pytest.raises(DataError, match="far more than"):
        falllab.load("umafall")


def test_only_what_is_read_of_a_zip_counts_towards_the_limit(raw, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 50_000)
    (raw / "repository.zip").write_bytes(samples.packed(FILES | {"model.pkl": bytes(60_000)}))
    assert len(falllab.load("umafall")) == 2
    (raw / "repository.zip").write_bytes(samples.packed(dict.fromkeys(FILES, bytes(30_000))))
    with pytest.raises(DataError, match="far more than"):
        falllab.load("umafall")


def test_a_tar_is_recognised_from_its_first_file_whatever_its_folders_are_called(raw, monkeypatch):
    sets = [samples.mobifall(), samples.tfall(), samples.umafall(), samples.sisfall()]
    sets += [samples.har70plus(), {"fall_1.zip": samples.drop_export()}]
    for number, files in enumerate(sets):
        (raw / str(number)).write_bytes(samples.packed(files | {"last": b""}, "xz"))
    seen, members = [], archives.members
    monkeypatch.setattr(
        archives, "members", lambda path: (seen.append(m[0]) or m for m in members(path))
    )
    assert len(datasets.installed()) == 6
    assert seen == [next(iter(files)) for files in sets]


def test_a_second_load_is_the_same_without_parsing(raw, parses):
    samples.folder(raw, FILES)
    first, second = falllab.load("umafall"), falllab.load("umafall")
    assert len(parses) == 1
    assert second.index.equals(first.index) and second.fingerprint == first.fingerprint
    assert (second[1].acceleration == first[1].acceleration).all()
    assert not first[0].time.flags.writeable and not second[0].time.flags.writeable


def test_the_cache_follows_the_raw_files(raw):
    samples.folder(raw, FILES)
    before = falllab.load("umafall")
    walk, fall = sorted(raw.iterdir())
    status = walk.stat()
    walk.write_bytes(walk.read_bytes().replace(b"100;1;0.0", b"100;1;3.0"))
    if os.name == "posix":  # where even an edit that keeps the size and the date shows
        os.utime(walk, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = falllab.load("umafall")
    assert after[0].acceleration[0, 0] == pytest.approx(3 * 9.80665)
    assert after.fingerprint != before.fingerprint
    fall.unlink()
    assert len(falllab.load("umafall")) == 1


def test_the_cache_does_not_survive_a_change_to_the_reader(raw, tmp_path):
    samples.folder(raw, FILES)
    assert falllab.load("umafall")[0].time[-1] == 0.01
    package = shutil.copytree(Path(falllab.__file__).parent, tmp_path / "edited" / "falllab")
    reader = package / "datasets" / "umafall.py"
    reader.write_bytes(reader.read_bytes().replace(b") / 1000", b") / 10"))
    code = "import falllab; print(falllab.load('umafall')[0].time[-1])"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=package.parent).strip() == b"1.0"
    )


def test_a_damaged_cache_rebuilds_itself(raw, tmp_path, parses):
    samples.folder(raw, FILES)
    falllab.load("umafall")
    file = cache_file(tmp_path)
    good = file.read_bytes()
    places = [*range(0, len(good), 331), good.index(b"\n") + 6]
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in places]
    damaged = [b"", good[:40], good[:-8], good[:-4096], bytes(len(good)), *flipped]
    for content in damaged:
        file.write_bytes(content)
        assert len(falllab.load("umafall")) == 2
        assert file.read_bytes() == good
    assert len(parses) == 1 + len(damaged)


def test_a_cache_that_cannot_be_written_only_costs_time(raw, tmp_path):
    samples.folder(raw, FILES)
    (tmp_path / "cache").write_text("a file in the folder's place")
    with pytest.warns(DataWarning, match="Set FALLLAB_CACHE"):
        assert len(falllab.load("umafall")) == 2


def test_a_process_killed_while_writing_leaves_no_bad_cache(raw, tmp_path):
    samples.folder(raw, FILES)
    code = "import os, falllab; os.replace = lambda *_: os._exit(9); falllab.load('umafall')"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert not list(tmp_path.rglob("*.cache"))
    assert len(falllab.load("umafall")) == 2
    assert not list(tmp_path.rglob("*.part"))


def test_runs_at_the_same_time_parse_once(raw):
    samples.folder(raw, FILES)
    code = (
        "import time, falllab\n"
        "from falllab.storage import reading\n"
        "parse = reading.parse\n"
        "reading.parse = lambda *given: print('parsed') or time.sleep(0.5) or parse(*given)\n"
        "print(len(falllab.load('umafall')))"
    )
    runs = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in "ab"]
    words = b"".join(run.communicate()[0] for run in runs).split()
    assert sorted(words) == [b"2", b"2", b"parsed"]
