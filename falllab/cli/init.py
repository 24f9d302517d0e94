"""`falllab init`: write the course into a folder."""

from __future__ import annotations

from pathlib import Path

import click
import nbformat

from falllab.course import folders
from falllab.course.exercises import without_solutions
from falllab.course.runner import read_notebook


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--student", is_flag=True, help="Leave out the solutions to the exercises.")
def init(folder: Path, student: bool) -> None:
    """Write the notebooks and the published numbers into DIR. Nothing there is overwritten."""
    course = folders.original_course()
    data = [course / "data" / "README.md", *sorted((course / "data" / "published").iterdir())]
    written, kept = 0, []
    for source in [*folders.notebooks_in(course), *data]:
        content = source.read_bytes()
        if student and source.suffix == ".ipynb":
            content = (nbformat.writes(without_solutions(read_notebook(source))) + "\n").encode()
        target = folder / source.relative_to(course)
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
        "In that folder, `jupyter lab notebooks` opens the course and `falllab run` runs it."
    )
