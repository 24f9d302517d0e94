"""Where a course's files are. A course is a folder with notebooks/ in it."""

import hashlib
import logging
import os
import re
from pathlib import Path
from uuid import uuid4

import platformdirs

from falllab.errors import DataError
from falllab.storage.places import LESSON_FILES, nearest_course

_PACKAGE = Path(__file__).resolve().parents[1]

REAL_RESULTS = "real-results"  # a copied course's name for our figures/, which leaves that free
LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+(?=\))")  # the path in a Markdown link


def notebooks_in(course: Path) -> list[Path]:
    return sorted((course / "notebooks").glob(LESSON_FILES))


def primers_in(course: Path) -> list[Path]:
    return sorted((course / "notebooks" / "primers").glob("p[0-9]*.ipynb"))


def original_course() -> Path:
    """The course that came with this package: inside the wheel, or the checkout around it."""
    packaged = _PACKAGE / "course" / "files"
    return packaged if packaged.is_dir() else _PACKAGE.parent


def current_course() -> Path:
    """The nearest course at or above the working folder, or else the original one."""
    return nearest_course() or original_course()


def output_root(course: Path) -> Path:
    """Where figures/ and build/ go: the course, or the working folder if that is in no course.

    In place of a read-only folder it is one of the user's own, and says so.
    """
    borrowed = course == original_course() and course != nearest_course()
    root = Path.cwd() if borrowed or course.is_relative_to(_PACKAGE) else course
    if _takes_results(root):
        return root
    name = f"{root.name}-{hashlib.sha256(os.fsencode(root)).hexdigest()[:6]}"
    personal = platformdirs.user_data_path("falllab", appauthor=False) / "results" / name
    if not _takes_results(personal):
        raise DataError(
            f"Neither {root} nor {personal} can be written to. "
            "Copy the course to where you can write, with `falllab init DIR`, and work there."
        )
    logging.getLogger(__name__).warning("%s is read-only, so results go to %s", root, personal)
    return personal


def is_visitor(notebook: Path, root: Path) -> bool:
    """Whether `root` is the course that we are in, and the notebook is not one of its own."""
    homes = [(root / folder).resolve() for folder in ("notebooks", "notebooks/primers")]
    return root == nearest_course() and notebook.parent.resolve() not in homes


def _takes_results(root: Path) -> bool:
    return all(
        _can_make(root / name) for name in ("figures", "build/executed", "build/interactive")
    )


def _can_make(folder: Path) -> bool:
    """Found by trying, since os.access does not know a Windows share's permissions."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    trial = nearest / f".{uuid4().hex}"
    try:
        if not nearest.stat().st_mode & 0o222:  # the superuser could write there, but should not
            return False
        trial.mkdir()
        trial.rmdir()
    except OSError:
        return False
    return True
