"""`falllab data`: see which data sets are installed, and install more."""

import os
from pathlib import Path

import click

from falllab.datasets.catalogue import SOURCES
from falllab.datasets.source import Source
from falllab.errors import DataError
from falllab.recording import Dataset
from falllab.storage import downloads, places, store
from falllab.storage.reading import load_copy

_replace = click.option(
    "--replace", is_flag=True, help="Replace the installed copy, even by a smaller one."
)


@click.group()
def data() -> None:
    """List, download and add data sets."""


@data.command("list")
@click.option("--check", is_flag=True, help="Read each installed set and report damage.")
def list_(check: bool) -> None:
    """Show each data set's source, terms and citation, and whether it is installed."""
    unreadable = []
    surveys = [places.survey(folder) for folder in places.data_folders()]
    for name, source in SOURCES.items():
        click.echo(f"{click.style(name, bold=True)}: {source.summary}")
        if copy := next((copies[name] for copies, _ in surveys if name in copies), None):
            _field("Installed", str(copy.path))
            try:
                if check:
                    _report(source, load_copy(copy))
            except DataError as error:
                _field("Damaged", str(error))
                unreadable.append(name)
        else:
            _field("Missing", f"run `falllab data fetch {name}` or `falllab data add {name} PATH`")
        _credit(source)
        for address in downloads.addresses(source):
            _field("Download", f"{address.url} ({address.whose}; {address.size})")
        click.echo()
    click.echo(f"{click.style('simulated', bold=True)}: built in; says nothing about real falls\n")
    click.echo(f"Looked for in: {', '.join(map(str, places.data_folders()))}")
    click.echo(f"Stored in:     {places.store_folder()}")
    click.echo(f"Cached in:     {places.cache_folder()}")
    if not check and any(copies for copies, _ in surveys):
        click.echo("Each set was only recognised. Add --check to read it and look for damage.")
    for _, faults in surveys:
        for fault in faults:
            click.echo(f"Warning: {fault}", err=True)
    if (named := os.environ.get("FALLLAB_DATA")) and not os.path.exists(os.path.expanduser(named)):
        click.echo(f"Warning: FALLLAB_DATA names {named}, which does not exist.", err=True)
    if unreadable:
        raise DataError(f"{', '.join(unreadable)} cannot be read; see above for the way out.")


@data.command()
@click.argument("name")
@click.option(
    "--url", multiple=True, help="Use this address, not the usual ones. Repeat it to try several."
)
@_replace
def fetch(name: str, url: tuple[str, ...], replace: bool) -> None:
    """Download the data set NAME from the first address that has it, check it and store it."""
    source = store.source_named(name)
    _introduce(source)
    trials = downloads.download(name, url, replace)
    if trials is None:
        click.echo("It is installed already. Add --replace to download it again.")
    else:
        _report(source, trials)
        _field("Stored", str(store.stored_file(source)))


@data.command()
@click.argument("name")
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@_replace
def add(name: str, path: Path, replace: bool) -> None:
    """Check and store the data set NAME from PATH, a folder, zip or tar, which is left as it is."""
    source = store.source_named(name)
    trials = store.add(name, path, replace)
    _introduce(source)
    _report(source, trials)
    _field("Stored", str(store.stored_file(source)))


def _field(label: str, text: str) -> None:
    click.echo(f"  {label + ':':<11}{text}")


def _introduce(source: Source) -> None:
    click.echo(f"{source.title}: {source.summary}")
    _credit(source)


def _credit(source: Source) -> None:
    _field("Source", source.origin)
    _field("Terms", source.terms)
    _field("Cite", source.citation)


def _report(source: Source, trials: Dataset) -> None:
    _field("Holds", repr(trials).strip("<>"))
    verdict = "matches" if trials.fingerprint == source.course_copy.fingerprint else "is not"
    _field("Checksum", f"{trials.fingerprint}, which {verdict} the copy behind the course's tables")
