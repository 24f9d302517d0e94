"""Where raw data sets and the cache live, and which set a folder or an archive holds."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import platformdirs

from falllab.datasets.catalogue import SOURCES
from falllab.datasets.source import PROBE_BYTES, Source
from falllab.errors import DataError
from falllab.storage import archives

LESSON_FILES = "[0-9][0-9]_*.ipynb"
STORED_SUFFIX = ".falllab.zip"
LABELS = re.compile(r"(?<![^/\\])labels\.(csv|tsv|xlsx?)$", re.IGNORECASE)
_INNER_ARCHIVES = {source.inner_archive for source in SOURCES.values()}
_MAX_INNER_BYTES = 10**7


def nearest_course() -> Path | None:
    """The course folder: the nearest one, from the working folder upwards, with notebooks/."""
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if _holds_course(folder)), None)


def _holds_course(folder: Path) -> bool:
    # Any project may have a notebooks/ folder; a course also has lessons in it, or data/raw.
    notebooks = folder / "notebooks"
    return notebooks.is_dir() and (
        any(notebooks.glob(LESSON_FILES)) or (folder / "data" / "raw").is_dir()
    )


def cache_folder() -> Path:
    return _named_by("FALLLAB_CACHE") or platformdirs.user_cache_path("falllab", appauthor=False)


def store_folder() -> Path:
    """Where `fetch` and `add` write."""
    named = _named_by("FALLLAB_DATA")
    return named if named and _is_writable(named) else _personal_folder()


def data_folders() -> list[Path]:
    """Where data sets are looked for, in order. What the user added comes first."""
    course = nearest_course()
    provided = _named_by("FALLLAB_DATA") or (course and course / "data" / "raw")
    return [p for p in dict.fromkeys([store_folder(), provided, _personal_folder()]) if p]


def _personal_folder() -> Path:
    # Beside a cache that was moved, never in it: deleting a cache must lose nothing.
    if cache := _named_by("FALLLAB_CACHE"):
        return cache.parent / f"{cache.name}-raw"
    return platformdirs.user_data_path("falllab", appauthor=False) / "raw"


def _named_by(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(os.path.abspath(os.path.expanduser(value))) if value else None


def _is_writable(folder: Path) -> bool:
    nearest = next((p for p in (folder, *folder.parents) if os.path.exists(p)), folder)
    # The mode is checked too because os.access lets the superuser write anywhere.
    return nearest.is_dir() and os.access(nearest, os.W_OK) and bool(nearest.stat().st_mode & 0o222)


@dataclass
class Copy:
    """One copy of a data set: the archive at `path`, or else `loose` files under that folder."""

    source: Source
    path: Path
    loose: list[str] = field(default_factory=list)

    def stamps(self) -> list[tuple[str, int, int, int]]:
        """Changes whenever a file does, without reading any."""
        return [_stamp(file) for file in self.loose or [str(self.path)]]

    def read(self) -> dict[str, bytes]:
        loose = ((file.replace(os.sep, "/"), Path(file).read_bytes) for file in self.loose)
        names, contents = [], []
        for name, read in loose if self.loose else _members(self.path):
            names.append(name)
            if not (key := self.source.key(name)):
                continue
            try:
                content = read()
            except OSError as error:
                raise DataError(f"{name}: {error.strerror}. Check its permissions.") from None
            if not self.source.recognises or self.source.recognises(content[:PROBE_BYTES]):
                contents.append((name, key, content))
        foreign = self.source.foreign(names)
        if foreign and all(name in foreign for name, _, _ in contents):
            raise DataError(_lookalike(self.path, self.source))
        files: dict[str, bytes] = {}
        for name, key, content in contents:
            if name in foreign:
                continue
            if files.setdefault(key, content) != content and self.source.data_file.search(key):
                raise DataError(
                    f"{self.path} holds two copies of {self.source.title} that differ, "
                    f"first in {key}. Keep one of them, or name the folder of one."
                )
        return files


def _lookalike(path: str | Path, source: Source) -> str:
    assert source.lookalike
    return (
        f"{path} holds {source.lookalike.title}, which is not {source.title}, though their files "
        "look alike. Open a trial with falllab.read, or add a labels.csv to use it as your own "
        "data set."
    )


def find(name: str) -> Copy | None:
    return next((c[name] for folder in data_folders() if name in (c := survey(folder)[0])), None)


def survey(path: Path) -> tuple[dict[str, Copy], list[str]]:
    """The best copy of each data set at or under a path, and what is wrong with other archives."""
    loose: dict[str, list[str]] = {}
    others = [str(path)] if os.path.isfile(path) else []
    found = list(_walk(str(path), set()))
    # A class may have put a few published recordings among its own.
    classes = tuple(os.path.dirname(f) + os.sep for f in found if LABELS.search(f[-12:]))
    faults = []
    for known in SOURCES.values():
        if foreign := known.foreign(found):
            faults.append(_lookalike(os.path.commonpath(list(foreign)), known))
            found = [file for file in found if file not in foreign]
    for file in found:
        source = _source_of(file, partial(_start_of, file))
        if source and not (source.recognises and file.startswith(classes)):
            loose.setdefault(source.name, []).append(file)
        else:
            others.append(file)

    packed: list[Copy] = []
    for file in others:
        try:
            if not file.endswith((".txt", ".csv", ".dat", ".csv.gz")):
                packed += [Copy(SOURCES[name], Path(file)) for name in _sets_in(file)]
        except DataError as error:
            faults.append(str(error))
        except OSError as error:
            faults.append(f"{file}: {error.strerror}. Check its permissions.")

    # Later entries win: the larger archive, then unpacked files, then what `add` stored.
    packed.sort(key=lambda copy: copy.path.stat().st_size)
    copies = {copy.source.name: copy for copy in packed}
    for name, files in loose.items():
        # Files that are smaller than their own archive are strays, not the set unpacked.
        if name in copies and sum(map(os.path.getsize, files)) < copies[name].path.stat().st_size:
            continue
        home = Path(os.path.commonpath(list(set(map(os.path.dirname, files)))))
        readmes = [file for file in others if SOURCES[name].key(os.path.basename(file))]
        readmes = [file for file in readmes if Path(file).parent in (home, home.parent)]
        copies[name] = Copy(SOURCES[name], home, files + readmes)
    copies |= {c.source.name: c for c in packed if c.path.name.endswith(STORED_SUFFIX)}
    return copies, faults


def _walk(folder: str, seen: set[str]) -> Iterator[str]:
    """Every file that is not hidden. Links are followed, once."""
    with suppress(OSError):
        status = os.stat(folder)
        identity = f"{status.st_dev}:{status.st_ino}" if status.st_ino else os.path.realpath(folder)
        if identity in seen:
            return
        seen.add(identity)
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if entry.name.startswith((".", "__MACOSX")):
                continue
            if entry.is_dir():
                yield from _walk(entry.path, seen)
            elif entry.is_file():
                yield entry.path


def _source_of(file: str, read: archives.Reader) -> Source | None:
    name = os.path.basename(file)
    source = next((source for source in SOURCES.values() if source.data_file.match(name)), None)
    if source and source.recognises and not source.recognises(read(PROBE_BYTES)):
        return None
    return source


def _start_of(file: str, most_bytes: int = -1) -> bytes:
    with suppress(OSError), open(file, "rb") as stream:
        return stream.read(most_bytes)
    return b""


def _members(path: Path) -> Iterator[archives.Member]:
    """An archive's files, with those of a set that its authors keep packed in their repository."""
    for name, read in archives.members(path):
        if os.path.basename(name) not in _INNER_ARCHIVES:
            yield name, read
        elif len(content := read(_MAX_INNER_BYTES)) < _MAX_INNER_BYTES:
            with suppress(DataError):  # it may be anyone's file of that name
                yield from archives.members(path, content)


def _stamp(file: str) -> tuple[str, int, int, int]:
    status = os.stat(file)
    return file, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _sets_in(file: str) -> set[str]:
    """A zip file lists its members. A tar file does not, so its first data file speaks for it.

    Unless that file could be a lookalike's, which only the other names can tell.
    """
    if not archives.is_archive(path := Path(file)):
        return set()
    is_zip = archives.is_zip(path)
    # What a tar file holds is remembered, since finding out can mean unpacking all of it.
    patterns = [source.data_file.pattern for source in SOURCES.values()]
    digest = hashlib.sha256(json.dumps([_stamp(file), patterns, "lookalikes"]).encode()).hexdigest()
    marker = cache_folder() / "datasets" / f"holds-{digest[:16]}"
    with suppress(OSError, ValueError, TypeError):
        return SOURCES.keys() & json.loads(marker.read_bytes())
    names: set[str] = set()
    labelled, members = False, []
    for member, read in _members(path):
        members.append(member)
        labelled = labelled or bool(LABELS.search(member[-12:]))
        if (names and not is_zip) or any(SOURCES[name].key(member) for name in names):
            continue
        if source := _source_of(member, read):
            names.add(source.name)
            if not is_zip and (not source.lookalike or source.lookalike.ruled_out.search(member)):
                break
    for source in [SOURCES[name] for name in names]:
        foreign = source.foreign(members)
        if foreign and foreign.issuperset(filter(source.data_file.search, members)):
            if len(names) == 1:
                raise DataError(_lookalike(path, source))
            names.remove(source.name)
    names = {name for name in names if not (labelled and SOURCES[name].recognises)}
    if not is_zip:
        with suppress(OSError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.write_text(json.dumps(sorted(names)))
    return names
