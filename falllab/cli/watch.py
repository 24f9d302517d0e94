"""`falllab watch`: run a detector on a phone as it measures."""

from __future__ import annotations

import json
import signal
from contextlib import nullcontext
from pathlib import Path

import click

from falllab import detectors
from falllab.blind_spots import BlindSpot
from falllab.cli.options import detector_option
from falllab.detectors.feed import Alarm
from falllab.detectors.watching import Watcher
from falllab.errors import DataError
from falllab.phones.connection import Connection, is_address
from falllab.phones.feed import End, SampleFile, require_positive
from falllab.phones.notes import counted, printable
from falllab.phones.remote import phone_feed


@click.command()
@click.argument("address")
@detector_option
@click.option(
    "--seconds", type=float, metavar="N", help="Stop after this long. Ctrl-C stops it too."
)
@click.option(
    "--save",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.csv",
    help="Write every sample to this new file as it arrives.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object a line for each alarm."
)
def watch(
    address: str, detector: str, seconds: float | None, save: Path | None, as_json: bool
) -> None:
    """Watch a phone live, and print each alarm with its reason.

    In phyphox, open "Acceleration with g", choose "Allow remote access" in its menu, and press
    play. ADDRESS is the one that the app then shows. No other is contacted, and nothing on the
    phone is changed.
    """
    if seconds is not None:
        require_positive("--seconds", seconds)
    if address and not is_address(address) and Path(address).is_file():
        raise DataError(f"{printable(address)} is a file, not an address. Use falllab detect.")
    connection = Connection(address)
    with SampleFile(save) if save else nullcontext() as file:
        watcher = Watcher(detectors.detector(detector))
        end = End(seconds)
        with end.on_signals(signal.SIGINT, signal.SIGTERM):
            for event in watcher.run(phone_feed(connection, end), file):
                if isinstance(event, Alarm):
                    _print(event, detector, watcher, as_json)
                elif isinstance(event, BlindSpot):
                    _say(f"Not judged from {event}.", err=as_json)
                elif isinstance(event, str):
                    _say(event, err=as_json)
    _say(watcher.summary(), err=as_json)
    if file and file.samples:
        _say(f"Wrote {counted(file.samples, 'sample')} to {file.path}", err=True)


def _print(alarm: Alarm, detector: str, watcher: Watcher, as_json: bool) -> None:
    if not as_json:
        _say(f"Fall at {alarm.impact_s:.2f} s: {alarm.reason}")
        return
    report = {
        "impact_s": round(alarm.impact_s, 3),
        "decided_s": round(alarm.decided_s, 3),
        "recording_s": round(alarm.impact_s + watcher.shift_s - watcher.first_s, 3),
        "detector": detector,
        "reason": alarm.reason,
    }
    click.echo(json.dumps(report))


def _say(line: str, err: bool = False) -> None:
    click.echo(printable(line), err=err)
