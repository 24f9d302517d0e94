"""The `falllab` command. Each subcommand is the function of that name in the file of that name."""

import codecs
import io
import json
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from falllab import __version__
from falllab.errors import DataError
from falllab.stopping import handling

_COMMANDS = {
    "run": "Execute the notebooks, and write their figures and tables.",
    "data": "List, download and add data sets.",
    "evaluate": "Score a detector on a data set.",
    "detect": "Look for falls in files from a phone.",
    "watch": "Look for falls on a phone as it measures.",
    "init": "Write the course into a folder.",
}
_IN_ASCII = {"²": "^2", "°": " deg", "≥": ">=", "≤": "<=", "±": "+/-", "−": "-", "–": "-"}


class _Commands(click.Group):
    """Imports only the subcommand in use, and turns a user's mistake into one message."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        codecs.register_error("falllab", _spell_out)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="falllab")
        with handling(["SIGTERM", "SIGHUP"], _exit):
            return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(import_module(f"falllab.cli.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except DataError as error:
                raise click.ClickException(str(error)) from None
            except OSError as error:
                if error.filename is None:
                    raise
                raise click.ClickException(
                    f"{error.filename}: {error.strerror}. Check the path and its permissions."
                ) from None


def _spell_out(error: Any) -> tuple[str, int]:
    """Stands in for what the console's code page lacks, such as m/s² in Japanese Windows."""
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c) or json.dumps(c)[1:-1] for c in lacking), error.end


def _exit(signal_number: int, frame: object) -> None:
    """Left to itself, Python would end at once, and leave half-written files behind."""
    sys.exit(128 + signal_number)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="falllab")
def main() -> None:
    """A lab for smartphone fall detection. For research and teaching; not a medical device."""
