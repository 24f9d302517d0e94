"""A folder of results: publishing a run into it, its manifest, and checking tables against it."""

from __future__ import annotations

import hashlib
import json
import platform
import shutil
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from falllab.course import folders, pages
from falllab.course.runner import Run
from falllab.datasets.catalogue import SOURCES
from falllab.errors import DataError
from falllab.storage import reading

MANIFEST = "manifest.json"
_FORMAT_VERSION = 1
_LIBRARIES = ("falllab", "numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
_TOLERANCE = 1.5e-4  # tables have four decimals, and the last may round either way


def destination(run: Run, root: Path, figure_format: str, with_real_data: bool = False) -> Path:
    """Only the course's own notebooks, on real data with default parameters, reach figures/. A
    primer has no data, and goes there only `with_real_data`: when the lessons beside it would."""
    is_ordinary = not run.changed and not folders.is_visitor(run.notebook, root)
    standard = is_ordinary and (run.data or (run.is_primer and with_real_data))
    kind = "simulated" if run.simulated else "" if standard else "custom"
    parts = [part for part in (kind, figure_format if figure_format != "png" else "") if part]
    return root / "build" / "-".join(parts) if parts else root / "figures"


def read_manifest(folder: Path) -> dict[str, Any]:
    """For each notebook with results in the folder: its data, parameters, versions and files."""
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        newer = manifest["format_version"] > _FORMAT_VERSION
        if not newer and all(map(_is_whole, manifest["notebooks"].values())):
            return manifest["notebooks"]
    except (ValueError, KeyError, TypeError, AttributeError):
        newer = False
    if newer:
        raise DataError(f"{path} was written by a newer falllab. Upgrade falllab to use it.")
    raise DataError(f"{path} is damaged. Restore it, or delete it and run every notebook again.")


def _is_whole(entry: dict[str, Any]) -> bool:
    return "files" in entry and all(
        {"title", "fingerprint"} <= set(d) for d in entry["data"].values()
    )


def publish(run: Run, folder: Path) -> None:
    """Move a finished run's files in, and remove those that the notebook no longer makes."""
    notebooks = read_manifest(folder)
    target = folder / run.name
    target.mkdir(parents=True, exist_ok=True)
    files = {}
    for file, caption in run.captions.items():
        digest = hashlib.sha256((run.folder / file).read_bytes()).hexdigest()
        files[file] = {"caption": caption, "sha256": digest}
        # By way of a neighbour, since a move between disks is a copy that could be cut short.
        Path(shutil.move(run.folder / file, target / f".{file}.new")).replace(target / file)
    made_before = notebooks.get(run.name, {}).get("files", {})
    for path in target.iterdir():
        if path.name in made_before and path.name not in files:
            path.unlink()
    notebooks[run.name] = {
        "data": run.data,
        "parameters": {**run.defaults, **run.changed},
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
        "files": files,
    }
    manifest = {"format_version": _FORMAT_VERSION, "notebooks": dict(sorted(notebooks.items()))}
    draft = folder / f".{MANIFEST}.new"
    text = json.dumps(manifest, indent=1, ensure_ascii=False, default=repr)
    draft.write_text(text + "\n", encoding="utf-8", newline="\n")
    draft.replace(folder / MANIFEST)


def held_to(run: Run, root: Path, course: Path) -> Path:
    """The figures/ that a run is checked against. In a course from `falllab init` that is ours,
    until the notebook has results of its own."""
    own = root / "figures" if (root / "figures").is_dir() else course / "figures"
    if (course / folders.REAL_RESULTS).is_dir() and not (own / run.name).is_dir():
        return folders.original_course() / "figures"
    return own


def same_trials(runs: Sequence[Run], kept: Mapping[str, Path]) -> dict[str, dict[str, str]]:
    """For each run, the sets that must be narrowed to give the trials that its kept tables were
    made from, with the fingerprint that each has then."""
    recorded = {run.name: _fingerprints(_recorded_data(run, kept[run.name])) for run in runs}
    narrowed = {}
    for name, source in SOURCES.items():
        wanted = (name, source.course_copy.fingerprint)
        if any(wanted in own.items() for own in recorded.values()) and (
            found := reading.narrowed_fingerprint(source)
        ):
            narrowed[wanted] = found
    # Also a set that a run does not use, so that as many runs as can be are alike.
    return {
        run: {
            name: found
            for (name, wanted), found in narrowed.items()
            if own.get(name, wanted) == wanted
        }
        for run, own in recorded.items()
    }


def other_data(run: Run, figures: Path, narrowed: Mapping[str, str]) -> str:
    """How a run's real data differ from those behind its tables in figures/, or ""."""
    recorded = _recorded_data(run, figures)
    wanted, used = _fingerprints(recorded), _fingerprints(run.data)
    wanted |= {name: narrowed[name] for name in wanted.keys() & narrowed.keys()}
    return "; ".join(
        f"made from {_described(name, recorded)}, but run on {_described(name, run.data)}"
        for name in wanted | used
        if wanted.get(name) != used.get(name) and not run.simulated
    )


def _recorded_data(run: Run, figures: Path) -> dict[str, Any]:
    return read_manifest(figures).get(run.name, {}).get("data", run.data)


def _fingerprints(data: dict[str, Any]) -> dict[str, str]:
    return {name: facts["fingerprint"] for name, facts in data.items()}


def _described(name: str, data: dict[str, Any]) -> str:
    return "{title} [{fingerprint}]".format(**data[name]) if name in data else f"no {name}"


def compare(run: Run, figures: Path, with_page: bool = True) -> tuple[int, list[str]]:
    """How many of a run's tables match those in figures/, and what else is wrong there."""
    kept = {path.name for path in (figures / run.name).glob("*.csv")}
    if run.simulated:
        problem = f"{run.name} ran on simulated data, so its tables cannot be checked"
        return 0, [f"{problem}. Get real data: falllab data list"] if kept else []
    made = {file for file in run.captions if file.endswith(".csv")}
    problems = {file: "the notebook no longer makes it" for file in kept - made}
    problems |= {file: "the notebook makes it, but it is missing" for file in made - kept}
    for file in made & kept:
        if difference := _difference(figures / run.name / file, run.folder / file):
            problems[file] = difference
    entry, page = read_manifest(figures).get(run.name, {}), figures / run.name / pages.PAGE
    # A page quotes warnings about the files, so the same samples in other files may change it.
    with_page &= _fingerprints(_recorded_data(run, figures)) == _fingerprints(run.data)
    if pages.PAGE in run.captions and page.exists():
        if with_page and (difference := pages.difference(page, run.folder / pages.PAGE)):
            problems[pages.PAGE] = difference
    elif pages.PAGE in run.captions and pages.PAGE in entry.get("files", {}):
        problems[pages.PAGE] = "the page is missing"
    messages = [f"{figures / run.name / file}: {problems[file]}" for file in sorted(problems)]
    return len(made - set(problems)), messages


def _difference(kept: Path, made: Path) -> str | None:
    try:
        old, new = (
            pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
            for path in (kept, made)
        )
    except ValueError:
        return "it is not a readable table"
    if old.shape != new.shape:
        return f"it has {old.shape} rows and columns, but the notebook now gives {new.shape}"
    gaps = old.apply(pd.to_numeric, errors="coerce") - new.apply(pd.to_numeric, errors="coerce")
    rows, columns = np.nonzero((old != new) & ~(gaps.abs() <= _TOLERANCE))
    if len(rows) == 0:
        return None
    row, column = rows[0], columns[0]
    return (
        f"line {row + 1}, column {new.iat[0, column]!r} holds {old.iat[row, column]!r}, "
        f"but the notebook now gives {new.iat[row, column]!r}"
    )
