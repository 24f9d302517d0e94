"""`falllab init`: write the course into a folder."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import click
import nbformat

from falllab.course import folders
from falllab.course.exercises import without_solutions
from falllab.course.runner import read_notebook
from falllab.errors import DataError


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--student", is_flag=True, help="Leave out the solutions to the exercises.")
@click.option(
    "--from",
    "own_course",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="COURSE",
    help="Take the notebooks from your own copy of the course.",
)
def init(folder: Path, student: bool, own_course: Path | None) -> None:
    """Write the notebooks, the manual and our real results into DIR. Nothing is overwritten."""
    if own_course and not folders.notebooks_in(own_course):
        raise DataError(f"{own_course} has no notebooks/ with lessons. Give a course's folder.")
    written, kept = 0, []
    for name, content in _edition(own_course or folders.original_course(), student):
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as file:
                file.write(content)
            written += 1
        except FileExistsError:
            if target.read_bytes() != content:
                kept.append(target)
    click.echo(f"Wrote {written} files to {folder}.")
    for target in kept:
        click.echo(f"Kept {target}, which differs from this edition. Move it away for a new copy.")
    click.echo(
        "In that folder, `jupyter lab` opens the course (begin with notebooks/00_start_here.ipynb) "
        "and `falllab run` runs it."
    )


def _edition(course: Path, student: bool) -> Iterator[tuple[Path, bytes]]:
    """Each file's place and content. Our figures/ is renamed, since the user's runs write there."""
    others = ["data/README.md", "data/published/*", "docs/*.md", "figures/README.md", "figures/*/*"]
    ours = folders.original_course()
    sources = [(course, path) for path in folders.notebooks_in(course) + folders.primers_in(course)]
    sources += [(ours, path) for pattern in others for path in sorted(ours.glob(pattern))]
    for home, source in sources:
        content = source.read_bytes()
        if student and source.suffix == ".ipynb":
            content = (nbformat.writes(without_solutions(read_notebook(source))) + "\n").encode()
        if source.suffix in (".ipynb", ".md"):
            content = content.replace(b"](../figures/", f"](../{folders.REAL_RESULTS}/".encode())
        top, *rest = source.relative_to(home).parts
        yield Path(folders.REAL_RESULTS if top == "figures" else top, *rest), content
