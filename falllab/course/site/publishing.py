"""Putting a newly built site in place of the last one, and of nothing else in its folder."""

from __future__ import annotations

import filecmp
import json
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

RECORD = "falllab-site.json"  # lists the files that the last build wrote
_UNLISTED_PAGE = ' · falllab</title><link rel="stylesheet" href="site.css">'.encode()


def publish(draft: Path, site: Path) -> None:
    """Copy `draft` into `site`. A user's file there stays; one in the way gets another name."""
    site.mkdir(parents=True, exist_ok=True)
    with FileLock(site / ".falllab-site.lock"):
        for name in _written_before(site):
            (site / name).unlink()
            for folder in Path(name).parents[:-1]:
                with suppress(OSError):  # it is not empty
                    (site / folder).rmdir()
        for new in sorted(draft.rglob("*")):
            _make_way(site / new.relative_to(draft), new)
        # Listed first, so that a build that is cut off leaves no file that the next would keep.
        names = sorted(_files_in(draft))
        (site / RECORD).write_text(json.dumps({"format_version": 1, "files": names}), "utf-8")
        for name in names:
            (site / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(draft / name, site / name)


def _files_in(folder: Path) -> set[str]:
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def _written_before(site: Path) -> set[str]:
    present = _files_in(site)
    with suppress(OSError, ValueError, KeyError, TypeError):
        return present & set(json.loads((site / RECORD).read_bytes())["files"])
    # The first releases kept no list.
    pages = {
        n for n in present if n.endswith(".html") and _UNLISTED_PAGE in (site / n).read_bytes()
    }
    theirs = ("site.css", "images/figure-")
    return pages | {name for name in present if pages and name.startswith(theirs)}


def _make_way(place: Path, new: Path) -> None:
    if not os.path.lexists(place) or (place.is_dir() and new.is_dir()):
        return
    if place.is_file() and filecmp.cmp(place, new, shallow=False):  # such as a .nojekyll
        return
    aside = place
    while os.path.lexists(aside):
        aside = aside.with_name(f"kept-{aside.name}")
    place.rename(aside)
    logging.getLogger(__name__).warning("The site needs %s, so yours is now %s", place, aside.name)
