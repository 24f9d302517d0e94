"""Installing a data set: read every trial, and only then put it in the store.

The store keeps each set's own files, unchanged, in one zip file, so a single rename installs it.
"""

import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from falllab.datasets.catalogue import SOURCES
from falllab.datasets.source import Files, Source
from falllab.errors import DataError, DataWarning
from falllab.recording import Dataset
from falllab.storage import archives, places
from falllab.storage.cache import Entry, locked, replacing
from falllab.storage.reading import as_dataset, describe_problems, few, load_installed, parse


def source_named(name: str) -> Source:
    if name.lower() not in SOURCES:
        raise DataError(
            f"{name!r} is not a data set that can be installed. Choose from "
            f"{', '.join(SOURCES)}. Simulated data and a folder of your own recordings "
            "need no installing."
        )
    return SOURCES[name.lower()]


def stored_file(source: Source) -> Path:
    return places.store_folder() / f"{source.name}{places.STORED_SUFFIX}"


def add(name: str, path: Path, replace: bool = False) -> Dataset:
    """Install the copy in a folder or an archive, which is left as it is."""
    source = source_named(name)
    if not os.path.exists(path):
        raise DataError(f"{path} does not exist. Give the folder or archive of {source.title}.")
    files = files_in(source, path)
    with writing(source):
        return install(source, files, parse(source, files, str(path)), str(path), replace)


@contextmanager
def writing(source: Source) -> Iterator[None]:
    """Holds the lock on a set's stored file."""
    target = stored_file(source)
    try:
        with locked(target):
            yield
    except OSError as error:
        raise DataError(
            f"{target.parent} cannot be written ({error.strerror}). Make room there, or set "
            "FALLLAB_DATA to a writable folder."
        ) from None


def files_in(source: Source, path: Path) -> Files:
    if path.is_file() and not archives.is_archive(path):
        raise DataError(f"{path} is not a zip or tar archive. Give an archive, or a folder.")
    if path.is_file():
        files = places.Copy(source, path).read()
    else:
        copies, faults = places.survey(path.absolute())
        if faults and source.name not in copies:
            raise DataError(faults[0])
        files = copies[source.name].read() if source.name in copies else {}
    if not any(map(source.data_file.search, files)):
        others = " and ".join(places.survey(path.absolute())[0])
        raise DataError(
            f"{path} holds {others}, not {source.name}. Check the name and the path."
            if others
            else f"{path} holds no files of {source.title}. Check the path, and unpack any "
            "archive that lies inside another."
        )
    return files


def install(source: Source, files: Files, entry: Entry, origin: str, replace: bool) -> Dataset:
    """Store the files that `entry` was parsed from. Call it while `writing`."""
    trials = as_dataset(source, entry)
    altered, absent = entry.facts["altered"], entry.facts["absent"]
    current = None if replace else load_installed(source.name)
    if current is not None and current.fingerprint != trials.fingerprint:
        kept = set(trials.index["trial"])
        lost = [name for name in current.index["trial"] if name not in kept]
        if lost or altered:
            fault = f"lacks {few(lost)}" if lost else f"has changes in {few(altered)}"
            raise DataError(
                f"{origin} would replace the installed {current.title}, but it {fault}. "
                "Nothing was changed. Add --replace if you mean to."
            )

    with replacing(stored_file(source)) as stream:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for key in sorted(files):
                archive.writestr(key, files[key])
        stream.flush()
        os.fsync(stream.fileno())  # unlike a cache, this cannot be rebuilt after a power cut
    if problems := describe_problems(source, entry):
        warnings.warn(problems, DataWarning, stacklevel=2)
    if absent:
        warnings.warn(f"{source.title}: this copy lacks {few(absent)}.", DataWarning, stacklevel=2)
    return trials
