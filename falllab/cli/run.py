"""`falllab run`: execute the notebooks."""

from __future__ import annotations

import re
import sys
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
from filelock import FileLock
from joblib import cpu_count
from tqdm import tqdm

from falllab import storage
from falllab.course import folders, pages, results, runner, site
from falllab.course.lesson import GET_REAL_DATA
from falllab.course.runner import Run
from falllab.datasets.catalogue import SOURCES
from falllab.datasets.source import Source
from falllab.errors import DataError
from falllab.storage import downloads, reading
from falllab.storage.places import cache_folder

_OTHER_DATA_STATUS = 3  # 1 is drift or a failure, and 2 is click's for a wrong command line


@click.command()
@click.argument("notebooks", nargs=-1, metavar="[NOTEBOOK]...")
@click.option(
    "-p",
    "parameters",
    nargs=2,
    multiple=True,
    metavar="NAME VALUE",
    help="Set a notebook parameter.",
)
@click.option("--jobs", type=click.IntRange(min=1), help="Notebooks at once; default: one a core.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Put figures/ and build/ here, not in the course folder.",
)
@click.option("--download", is_flag=True, help="Download missing data sets without asking.")
@click.option(
    "--check", is_flag=True, help="Leave figures/ alone, and fail if a table or page differs."
)
@click.option("--html", is_flag=True, help="Also build the site in build/site/.")
@click.option("--strict", is_flag=True, help="With --html: fail on a warning or a dead link.")
@click.option(
    "--format",
    "figure_format",
    type=click.Choice(["png", "pdf", "svg"]),
    default="png",
    help="The figures' format. pdf and svg go under build/.",
)
def run(
    notebooks: Sequence[str],
    parameters: Sequence[tuple[str, str]],
    jobs: int | None,
    out: Path | None,
    download: bool,
    check: bool,
    html: bool,
    strict: bool,
    figure_format: str,
) -> None:
    """Execute the notebooks: all, or those named by number (03, p3), name or path.

    A notebook run on real data with default parameters writes its figures, tables and page to
    figures/. Everything else, executed notebooks included, goes under build/.
    """
    if check and parameters:
        raise click.UsageError("--check compares runs with default parameters. Leave out -p.")
    if strict and not html:
        raise click.UsageError("--strict is about the site. Add --html.")
    course = folders.current_course()
    root = (out or folders.output_root(course)).absolute()
    runs = runner.plan(_chosen(course, notebooks), dict(parameters))
    kept = {run.name: results.held_to(run, root, course) for run in runs}
    for figures in set(kept.values()) if check else [root / "figures"]:
        results.read_manifest(figures)  # a fault in it should not wait until the work is done
    unfetched = _download_missing(runs, agreed=download)
    for dataset in {run.changed.get("dataset", "auto") for run in runs} - {"auto"}:
        storage.load(dataset)  # one clear error now, not one from each notebook

    narrowed = results.same_trials(runs, kept) if check else {}
    for name in sorted({name for names in narrowed.values() for name in names}):
        click.echo(
            f"Of your {SOURCES[name].title}, using the trials that the tables were made from."
        )

    executed = root / "build" / "executed"
    executed.mkdir(parents=True, exist_ok=True)
    matched, written = 0, set()
    problems, unchecked = [], []
    with_real_data = not parameters and bool(storage.installed())
    click.echo(
        f"Running {len(runs)} of the notebooks in {min(run.notebook.parent for run in runs)}"
    )
    with (
        closing(_execute(runs, narrowed, executed, jobs or cpu_count(), figure_format)) as ended,
        tqdm(total=len(runs), unit="notebook", leave=False, disable=None) as progress,
    ):
        for done in ended:
            progress.update()
            progress.write(_status(done))
            if done.error:
                problems.append(
                    f"{done.name} failed in {done.error}\n  See {executed / done.notebook.name}"
                )
                continue
            folder = results.destination(done, root, figure_format, with_real_data)
            if folder == root / "figures":
                pages.write(done, runner.read_notebook(executed / done.notebook.name))
            if check:
                figures = kept[done.name]
                if other := results.other_data(done, figures, narrowed[done.name]):
                    unchecked.append(f"  {done.name}: {other}")
                else:
                    # A copied course's links differ from ours, and so do its pages.
                    is_own = figures.parent in (root, course)
                    count, differences = results.compare(done, figures, with_page=is_own)
                    matched, problems = matched + count, problems + differences
                folder = folder if done.simulated else root / "build" / "check"
            with FileLock(executed.parent / ".publish.lock"):
                results.publish(done, folder)
            written.add(folder)

    click.echo(f"\nExecuted notebooks: {executed}")
    for folder in sorted(written):
        click.echo(f"Figures and tables: {folder}")
    if html:
        click.echo("Building the site.")
        try:
            click.echo(f"Site: {site.build(executed, root / 'build' / 'site', strict=strict)}")
        except DataError as error:
            problems.append(str(error))
    if check:
        click.echo(f"{matched} tables match {' and '.join(sorted(map(str, set(kept.values()))))}")
        if unchecked:
            click.echo("The data differ, which is not drift. These lessons were not checked:")
            click.echo("\n".join(sorted(unchecked)))
        elif not matched and not problems:
            way_out = f"Run on real data first: {GET_REAL_DATA}"
            if not any(run.simulated for run in runs):
                way_out = "These notebooks make none."
            problems.append(f"There was no table to check. {way_out}")
    _mention_simulated(runs)
    advice = [f"{s.title} could not be fetched. {downloads.by_hand(s)}" for s in unfetched]
    if problems:
        raise click.ClickException("\n".join(problems + advice))
    if advice:
        click.echo("\n".join(["", *advice]))
    if unchecked:
        sys.exit(_OTHER_DATA_STATUS)


def _execute(
    runs: Sequence[Run], narrowed: dict[str, dict[str, str]], executed: Path, *how: Any
) -> Generator[Run, None, None]:
    """Together, unless some runs' tables were made from another copy of a set than the others'."""
    batches: dict[tuple[str, ...], list[Run]] = {}
    for run in runs:
        batches.setdefault(tuple(narrowed.get(run.name, ())), []).append(run)
    for names, batch in batches.items():
        with (
            TemporaryDirectory("", ".run-", executed.parent, ignore_cleanup_errors=True) as scratch,
            reading.narrowed_to_course(names),
        ):
            yield from runner.execute(batch, Path(scratch), executed, *how)


def _chosen(course: Path, wanted: Sequence[str]) -> list[Path]:
    available = folders.notebooks_in(course) + folders.primers_in(course)
    chosen: list[Path] = [] if wanted else available
    for name in wanted:
        prefix = (name.zfill(2) if name.isdigit() else name).removesuffix(".ipynb")
        if name.endswith(".ipynb") and Path(name).is_file():
            chosen.append(Path(name).resolve())
        elif found := [
            p for p in available if prefix in (p.stem, *p.stem.split("_", 1), p.parent.name)
        ]:
            chosen += found
        else:
            names = ", ".join(path.stem for path in available)
            raise DataError(f"There is no notebook {name!r} in {course}. Choose from: {names}.")
    chosen = sorted(set(chosen))
    if len({path.stem for path in chosen}) < len(chosen):
        raise DataError("Two of these notebooks have the same name. Run them one at a time.")
    return chosen


def _download_missing(runs: Sequence[Run], agreed: bool) -> list[Source]:
    """Fetch the data sets that these runs would use, if the user agrees. Returns what failed."""
    wanted = set()
    for run in runs:
        if (dataset := {**run.defaults, **run.changed}.get("dataset")) == "auto":
            code = [
                c.source for c in runner.read_notebook(run.notebook).cells if c.cell_type == "code"
            ]
            wanted |= {"mobifall", *re.findall(r'"(\w+)"', "".join(code))}
        wanted.add(str(dataset))
    wanted -= set(storage.installed())
    missing = [name for name in storage.downloadable() if name in wanted]
    if not missing or not (agreed or _offer(missing)):
        return []
    failures = []
    for name in missing:
        try:
            storage.fetch(name)
        except DataError as error:
            click.echo(f"{str(error).splitlines()[0]}\nGoing on without {name}.")
            failures.append(SOURCES[name])
    return failures


def _on_a_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def _offer(missing: list[str]) -> bool:
    declined = cache_folder() / "download-declined"
    if not _on_a_terminal() or declined.exists():
        return False
    click.echo("These data sets are not installed:")
    for source in (SOURCES[name] for name in missing):
        first = downloads.addresses(source)[0]
        click.echo(f"  {source.title}: {first.whose}; {first.size}. {source.terms}")
    if click.confirm("Download now?"):
        return True
    click.echo("This will not be asked again. To download later, add --download.")
    with suppress(OSError):
        declined.parent.mkdir(parents=True, exist_ok=True)
        declined.touch()
    return False


def _status(run: Run) -> str:
    if run.error:
        return f"FAILED {run.name:<30}{run.seconds:4.0f} s"
    data = ", ".join(run.data) or "no data"
    passed = f"; {sum(run.exercises.values())} of {len(run.exercises)} exercises pass"
    return f"ok     {run.name:<30}{run.seconds:4.0f} s  {data}{passed if run.exercises else ''}"


def _mention_simulated(runs: Sequence[Run]) -> None:
    if not (simulated := [run.name for run in runs if run.simulated]):
        return
    with_data = [run for run in runs if run.data or not run.is_primer]
    which = "Every notebook" if len(simulated) == len(with_data) > 1 else ", ".join(simulated)
    click.echo(f"\n{which} used SIMULATED data, which says nothing about real falls.")
    if storage.installed():
        click.echo(
            "For real data, leave `dataset` at auto or give your own `file`; "
            "`falllab data list` shows what is installed."
        )
    else:
        click.echo(f"For real data: {GET_REAL_DATA}, or falllab data add mobifall PATH")
