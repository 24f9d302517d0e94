"""`falllab detect`: look for falls in a phone's exports."""

from __future__ import annotations

import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from falllab.blind_spots import BlindSpot
from falllab.cli.options import configured, detector_option, parameter_option
from falllab.detectors import RECOMMENDED, Scan
from falllab.detectors.ours.scanning import skim
from falllab.errors import DataError, DataWarning, MissingSensorError
from falllab.parallel import run_lazily
from falllab.phones.notes import counted, printable
from falllab.phones.options import Options, checked_options
from falllab.phones.reader import read_export
from falllab.phones.wall_clock import WallClock, in_words
from falllab.recording import Recording

_MOST_PANELS = 40
_MOST_STRETCHES = 10  # in words; the JSON has them all
_MANY_FILES = 3
_OUTCOMES = ("fall", "no fall", "undecided", "too short", "error")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass
class _Job:
    """One file on its way. `report` is its JSON object; the arrays are kept only for a plot."""

    file: str
    report: dict[str, Any] = field(default_factory=dict)
    recording: Recording | None = None
    scan: Scan | None = None
    clock: WallClock | None = None


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@detector_option
@parameter_option
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.png",
    help="Draw each trace with its alarms (.png, .pdf or .svg).",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line for each file.")
@click.option("--unit", metavar="UNIT", help="The acceleration's unit: m/s2, g, mg or cm/s2.")
@click.option("--time-unit", metavar="UNIT", help="The time column's unit: s, ms, us, ns or min.")
@click.option("--rate-hz", type=float, help="Ignore any time column and assume this rate.")
@click.option("--columns", metavar="T,X,Y,Z", help="The columns, by name or by number from 1.")
@click.option("--pick", metavar="COLUMN=VALUE", help="The rows of one device, person or trial.")
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="Processes to use.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
def detect(
    files: tuple[str, ...],
    detector: str,
    parameters: tuple[tuple[str, str], ...],
    plot: Path | None,
    as_json: bool,
    unit: str | None,
    time_unit: str | None,
    rate_hz: float | None,
    columns: str | None,
    pick: str | None,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Look for falls in a phone's exports.

    FILE is a file, zip or folder from phyphox, Sensor Logger, Physics Toolbox, SensorLog or
    AndroSensor, a MobiFall trial, or a table of time, x, y and z. The exit status is 1 if any
    file could not be read, whether or not there were falls.
    """
    options = checked_options(unit, time_unit, rate_hz, columns, pick)
    if plot:
        _check_plot(plot, files)
    scanner = _scanner(detector, parameters, traces=plot is not None)

    done = []
    hidden = None if len(files) >= _MANY_FILES else True  # None: unless it is a terminal
    with tqdm(total=len(files), unit="file", leave=False, disable=hidden) as bar:
        for job in _run(files, scanner, options, plot is not None, jobs, scheduler):
            bar.clear()
            _print(job, detector, as_json)
            done.append(job)
            bar.update()
            bar.refresh()
    if len(files) > 1:
        counts = Counter(job.report["outcome"] for job in done)
        each = ", ".join(f"{counts[name]:,} {name}" for name in _OUTCOMES if counts[name])
        _say(f"{counted(len(files), 'file')}: {each}.", err=as_json)
    if plot and (drawable := [job for job in done if job.scan is not None]):
        _draw(drawable, detector, plot)
        _say(f"Wrote {plot}", err=True)
    if any("error" in job.report for job in done):
        raise SystemExit(1)


def _scanner(
    detector: str, parameters: tuple[tuple[str, str], ...], traces: bool
) -> Callable[[Recording], Scan]:
    if detector == RECOMMENDED and not parameters and not traces:
        return skim  # importing the estimator takes as long as scanning a day
    model = configured(detector, parameters)
    if model.needs_training:
        model.fit_on_installed_data()  # once, here; it says on which set
    return model.scan if traces else model.skim


def _print(job: _Job, detector: str, as_json: bool) -> None:
    report = {"file": job.file, "detector": detector, "falls": None, "clock_times": None}
    report |= job.report
    if as_json:
        click.echo(json.dumps(report))
        for warning in job.report.get("warnings", []):
            _say(f"Warning: {job.file}: {warning}", err=True)
    elif "error" not in report:
        for line in _in_words(report):
            _say(line)
    if "error" in report:
        _say(f"Error: {report['error']}", err=True)


def _run(
    files: tuple[str, ...],
    scanner: Callable[[Recording], Scan],
    options: Options,
    keep: bool,
    jobs: int,
    scheduler: str | None,
) -> Iterator[_Job]:
    work = partial(_judge, scanner=scanner, options=options, keep=keep)
    # A cluster's workers may not see our files, so for them they are read here.
    waiting = (_Job(file) if scheduler is None else _read(file, options) for file in files)
    return run_lazily(work, waiting, min(jobs, len(files)), scheduler)


def _read(file: str, options: Options) -> _Job:
    try:
        recording, doubts, _, clock = read_export(file, options, with_clock=True)
    except DataError as error:
        return _Job(file, {"outcome": "error", "error": str(error)})
    report = {
        "app": recording.source,
        "samples": len(recording),
        "rate_hz": round(recording.rate_hz, 2),
        "duration_s": round(recording.duration_s, 3),
        "sensors": list(recording.sensors),
        "assumptions": [note for note in recording.notes if note not in doubts],
        "warnings": doubts,
    }
    return _Job(file, report, recording, clock=clock)


def _judge(job: _Job, scanner: Callable[[Recording], Scan], options: Options, keep: bool) -> _Job:
    job = job if job.report else _read(job.file, options)
    recording, report = job.recording, job.report
    if recording is None:
        return job
    try:
        with warnings.catch_warnings(record=True) as caught:  # a worker has no terminal of ours
            warnings.simplefilter("always", DataWarning)
            scan = scanner(recording)
    except (DataError, MemoryError) as error:
        cause = str(error) or "it does not fit in this computer's memory. Split the recording."
        if isinstance(error, MissingSensorError):
            cause = cause.replace(recording.name, "it", 1)
        return _Job(job.file, {**report, "outcome": "error", "error": f"{job.file}: {cause}"})
    report["warnings"] += dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning)
    report |= {"outcome": scan.outcome, "too_short": bool(scan.too_short)}
    report |= {"falls": scan.alarms_s.round(3).tolist(), "reasons": scan.reasons()}
    if job.clock:
        report["clock_times"] = [job.clock.at(time_s) for time_s in report["falls"]]
    needed_s = scan.scanned[2] if scan.scanned else 0.0
    needs = f"the detector needs {needed_s:g} s without a gap"
    if scan.too_short:
        report |= {"outcome": "too short", "message": f"Too short to judge: {needs}."}
    elif short := sum(part.duration_s < needed_s for part in recording.segments()):
        report["warnings"].append(f"Could not judge {counted(short, 'short part')}: {needs}.")
    report["undecided"] = scan.undecided_s.round(3).tolist()
    report["judged_s"] = round(scan.judged_s, 3)
    report["unjudged"] = [
        {"start_s": round(start_s, 3), "end_s": round(end_s, 3), "cause": cause}
        for start_s, end_s, cause in scan.unjudged
    ]
    return _Job(job.file, report, recording, scan) if keep else _Job(job.file, report)


def _in_words(report: dict[str, Any]) -> Iterator[str]:
    sensors = ", ".join(report["sensors"]).replace("_", " ")
    yield (
        f"{report['file']}: {report['app']}, {report['rate_hz']:.0f} Hz, "
        f"{report['duration_s']:.1f} s ({sensors})"
    )
    yield from (f"  Note: {note}" for note in report["assumptions"])
    yield from (f"  Warning: {warning}" for warning in report["warnings"])
    if report["too_short"]:
        yield f"  {report['message']}"
        return
    clocks = [f" ({in_words(moment)})" for moment in report["clock_times"] or []]
    for time_s, reason, clock in zip_longest(report["falls"], report["reasons"], clocks):
        yield f"  Fall at {time_s:.2f} s{clock or ''}: {reason}"
    for time_s in report["undecided"]:
        yield f"  Undecided at {time_s:.2f} s: an impact too near an end or a gap to judge."
    for stretch in report["unjudged"][:_MOST_STRETCHES]:
        yield f"  Not judged from {BlindSpot(**stretch)}."
    if more := len(report["unjudged"][_MOST_STRETCHES:]):
        yield f"  Not judged: {more:,} more, which --json lists."
    yield f"  Judged {report['judged_s']:.1f} of {report['duration_s']:.1f} s."
    if report["outcome"] == "no fall":
        yield f"  No falls found by the {report['detector']} detector."
    elif not report["falls"]:
        yield "  Undecided: not all of the recording could be judged."


def _say(line: str, err: bool = False) -> None:
    """Spells out what would steer the terminal, or what its code page lacks."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    if not encoding.lower().startswith("utf"):
        line = line.replace("≥", ">=").replace("≤", "<=")
    click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def _check_plot(plot: Path, files: tuple[str, ...]) -> None:
    """Before any work, so that a slip costs no time and overwrites no recording."""
    shown = printable(str(plot))
    if plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise DataError(f"--plot {shown}: give a name that ends in {', '.join(_PLOT_SUFFIXES)}.")
    if not plot.parent.is_dir():
        raise DataError(f"--plot {shown}: its folder does not exist. Create it first.")
    if len(files) > _MOST_PANELS:
        raise DataError(f"--plot {shown}: one figure holds {_MOST_PANELS} files. Give fewer.")


def _draw(jobs: list[_Job], detector: str, path: Path) -> None:
    """A panel for each file. A single file also gets the detector's working beneath it."""
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    from falllab import plots

    plots.use_style()
    rcParams["agg.path.chunksize"] = 10_000  # a day's trace is too long for one path
    only = jobs[0].scan if len(jobs) == 1 else None
    panels = len(jobs) + (len(only.traces) if only else 0)
    figure = Figure(figsize=(plots.WIDTH_IN + 1.5, 0.8 + 1.9 * panels))
    axes = list(figure.subplots(panels, sharex=only is not None, squeeze=False)[:, 0])
    for ax, job in zip(axes, jobs, strict=False):
        assert job.recording is not None and job.scan is not None
        plots.trace(job.recording, ax)
        plots.unjudged(job.scan, ax)
        for label, times_s, colour, dashes in [
            ("fall", job.scan.alarms_s, plots.FALL, "-"),
            ("undecided", job.scan.undecided_s, plots.PUBLISHED, "--"),
        ]:
            if len(times_s):
                style = {"colors": colour, "linestyles": dashes, "label": label, "zorder": 1}
                ax.vlines(times_s, 0, 1, transform=ax.get_xaxis_transform(), **style)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        falls = job.report.get("falls")
        outcome = counted(len(falls), "fall") if falls else job.report["outcome"]
        ax.set_title(plots.plain(f"{job.recording.name[-70:]}: {outcome}"))
    if only:
        axes[0].set_xlabel("")
        plots.scan(only, f"What the {detector} detector computed", axes[1:])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(path, dpi=120)
