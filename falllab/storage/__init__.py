"""Finding, downloading, checking and caching data sets."""

import os
from collections.abc import Sequence
from pathlib import Path

from falllab.datasets.catalogue import SOURCES
from falllab.errors import DataError
from falllab.recording import Dataset
from falllab.storage import places
from falllab.storage.reading import load_copy

__all__ = ["Dataset", "downloadable", "fetch", "installed", "load", "simulate"]


def load(name_or_folder: str | os.PathLike[str]) -> Dataset:
    """A data set by its name, or the one in a folder or an archive. Never uses the network.

    The names are mobifall, tfall, umafall, sisfall, har70plus, drops and simulated. A folder or
    an archive that holds none of these is read as recordings of your own.
    """
    if isinstance(name_or_folder, str):
        name = name_or_folder.lower()
        if name == "simulated":
            return simulate()
        # A class's folder may well be called "drops".
        if name in SOURCES and not (SOURCES[name].recognises and _is_class(name_or_folder)):
            if copy := places.find(name):
                return load_copy(copy)
            raise DataError(_not_installed(name))

    path = Path(os.path.expanduser(name_or_folder))
    if name_or_folder == "" or not os.path.exists(path):
        raise DataError(
            f"{os.fspath(name_or_folder)!r} is neither a data set nor a folder. "
            f"Choose from {', '.join(SOURCES)} and simulated, or give a folder's path."
        )
    copies, faults = places.survey(path.absolute())
    if copies and all(c.source.recognises for c in copies.values()) and _is_class(path):
        copies = {}
    if len(copies) > 1:
        raise DataError(
            f"{path} holds several data sets ({', '.join(copies)}). "
            "Set FALLLAB_DATA to it and load one by its name."
        )
    if copies:
        return load_copy(copies.popitem()[1])
    if (path.is_dir() and not faults) or ((path.is_dir() or not faults) and _is_class(path)):
        from falllab.storage.labelled import load_labelled

        return load_labelled(path)
    raise DataError(
        faults[0]
        if faults
        else f"{path} holds none of {', '.join(SOURCES)}. A data set of your own needs a "
        "labels.csv; or open a single recording with falllab.read."
    )


def installed() -> list[str]:
    """The names of the real data sets that are on this computer."""
    found = {name for folder in places.data_folders() for name in places.survey(folder)[0]}
    return [name for name in SOURCES if name in found]


def downloadable() -> list[str]:
    """The names of the real data sets that have a download address."""
    return [name for name, source in SOURCES.items() if source.addresses]


def fetch(name: str, url: str | Sequence[str] | None = None) -> None:
    """Download a data set, check it and store it, unless a whole and sound copy is installed.

    url: an address, or several to try in turn, in place of the usual ones.
    """
    from falllab.storage.downloads import download

    download(name, url)


def simulate(people: int = 8, seed: int = 0) -> Dataset:
    """Made-up people doing MobiFall's 13 activities. It says nothing about real falls."""
    from falllab.storage.simulated import simulated_dataset

    return simulated_dataset(people, seed)


def _is_class(path: str | Path) -> bool:
    if not os.path.exists(path):
        return False
    from falllab.storage.labelled import is_labelled

    return is_labelled(Path(path))


def _not_installed(name: str) -> str:
    folders = places.data_folders()
    faults = [fault for folder in folders for fault in places.survey(folder)[1]]
    way_out = f"`falllab data fetch {name}`, or `falllab data add {name} PATH` with your own copy"
    where = " or ".join(map(str, folders))
    return " ".join([f"{SOURCES[name].title} is not in {where}. Run {way_out}.", *faults[:3]])
