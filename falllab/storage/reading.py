"""From raw files to a Dataset: the index, the fingerprint, and what is wrong with the copy."""

import codecs
import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from falllab.datasets.source import Files, Source, tabulate
from falllab.errors import DataError, DataWarning
from falllab.recording import Dataset
from falllab.storage.cache import Entry, cached
from falllab.storage.places import Copy, cache_folder, find

_CHECKSUMS = Path(__file__).parent / "checksums"
# Names sets of which to load only the course's files. A variable, so that notebooks inherit it.
_NARROWED = "FALLLAB_COURSE_TRIALS"


def load_copy(copy: Copy, warn: bool = True) -> Dataset:
    source = copy.source
    narrowed = source.name in os.environ.get(_NARROWED, "").split()
    place = hashlib.sha256(bytes(copy.path.resolve())).hexdigest()[:12] + "-course" * narrowed

    def build() -> Entry:
        files = copy.read()
        return parse(source, course_files(source, files) if narrowed else files, str(copy.path))

    entry = cached(
        cache_folder() / "datasets" / f"{source.name}-{place}.cache",
        inputs=[copy.stamps(), _published_listing(source)],
        code=[
            "datasets/source",
            "storage/reading",
            "phones/orientation",
            f"datasets/{source.name}",
        ],
        build=build,
    )
    trials = as_dataset(source, entry)
    if warn and (problems := describe_problems(source, entry)):
        warnings.warn(problems, DataWarning, stacklevel=3)
    return trials


def load_installed(name: str) -> Dataset | None:
    """Without warnings, and None if the set is absent or cannot be read."""
    with suppress(DataError):
        if copy := find(name):
            return load_copy(copy, warn=False)
    return None


def course_files(source: Source, files: Files) -> Files:
    return {key: text for key, text in files.items() if re.search(source.course_copy.keys, key)}


@contextmanager
def narrowed_to_course(names: Iterable[str]) -> Iterator[None]:
    """Meanwhile these sets hold only the course's trials, here and in any process started."""
    os.environ[_NARROWED] = " ".join(names)
    try:
        yield
    finally:
        del os.environ[_NARROWED]


def narrowed_fingerprint(source: Source) -> str | None:
    """If the installed copy is not the course's but holds its trials, the fingerprint of those."""
    wanted, installed = source.course_copy, load_installed(source.name)
    if not (installed and wanted.samples) or installed.fingerprint == wanted.fingerprint:
        return None
    with narrowed_to_course([source.name]):
        part = load_installed(source.name)
    if part and (
        part.fingerprint == wanted.fingerprint or samples_fingerprint(part) == wanted.samples
    ):
        return part.fingerprint
    return None


def samples_fingerprint(trials: Dataset) -> str:
    """A hash of the labels and samples, which neither line endings nor extra columns change."""
    labels = trials.index.drop(columns=["duration_s", "rate_hz"])
    digest = hashlib.sha256(labels.to_csv(lineterminator="\n").encode())
    for recording in trials:
        for sensor in recording.sensors:
            for array in recording.sensor(sensor):
                # Single precision, as computers differ in a double's last bit; and -0 is 0.
                digest.update((array.astype("<f4") + 0).tobytes())
    return digest.hexdigest()[:16]


def parse(source: Source, files: Files, origin: str) -> Entry:
    results = list(source.read({key: _as_utf8(text) for key, text in files.items()}))
    skipped = [result for result in results if isinstance(result, str)]
    trials = [result for result in results if not isinstance(result, str)]
    if not trials:
        raise DataError(
            f"{origin} holds no readable trial of {source.title}: {few(skipped)}. Get a new "
            f"copy and run `falllab data add {source.name} PATH`."
        )
    keys = sorted(filter(source.data_file.search, files))
    checksums = {key: hashlib.sha256(files[key]).hexdigest() for key in keys}
    listing = "".join(f"{key} {checksum}\n" for key, checksum in checksums.items())
    published = dict(line.split() for line in _published_listing(source).splitlines()[1:])
    altered = [key for key, own in checksums.items() if not own.startswith(published.get(key, ""))]
    recordings, index = tabulate(source.name, trials)
    facts = {
        "index": index,
        "fingerprint": hashlib.sha256(listing.encode()).hexdigest()[:16],
        "skipped": skipped,
        "altered": altered,
        "absent": sorted(published.keys() - checksums.keys()),
    }
    return Entry(recordings, facts)


def _as_utf8(text: bytes) -> bytes:
    """Undo what saving a file again in a Windows editor may have done."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return text.decode("utf-16", errors="replace").encode()
    return text.removeprefix(codecs.BOM_UTF8)


def _published_listing(source: Source) -> str:
    """A heading, then each file's name and checksum, for a set that has only one release."""
    file = _CHECKSUMS / f"{source.name}.txt"
    return file.read_text(encoding="utf-8") if file.exists() else ""


def as_dataset(source: Source, entry: Entry) -> Dataset:
    index = pd.DataFrame(entry.facts["index"])
    title = source.title
    if part := source.part(index):
        title += f" (partial: {part})"
    elif entry.facts["altered"]:
        title += " (altered)"
    return Dataset(
        source.name,
        entry.recordings,
        index,
        title,
        entry.facts["fingerprint"],
        continuous=source.continuous,
        skipped=tuple(entry.facts["skipped"]),
    )


def describe_problems(source: Source, entry: Entry) -> str:
    """One short paragraph on skipped trials and altered files, or ""."""
    sentences = []
    if skipped := entry.facts["skipped"]:
        names = [message.partition(" (")[0] for message in skipped[1:]]
        sentences.append(
            f"skipped {len(skipped)} damaged {'trials' if names else 'trial'}: "
            f"{few([skipped[0], *names], 25)}. The data set's .skipped gives each cause."
        )
    if altered := [key for key in entry.facts["altered"] if not any(key in s for s in skipped)]:
        sentences.append(f"These files differ from the published ones: {few(altered)}.")
    return f"{source.title}: {' '.join(sentences)}" if sentences else ""


def few(names: list[str], most: int = 3) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
