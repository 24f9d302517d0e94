"""`falllab evaluate`: score one detector on one data set."""

from __future__ import annotations

import json
from typing import Any

import click
import pandas as pd

from falllab import evaluation, storage
from falllab.cli.options import configured, detector_option, parameter_option
from falllab.evaluation import metrics

_MEANINGS = {
    "subject": "fitted on other people",
    "dataset": "fitted on other data sets",
    "published": "the paper's own parameters and scoring",
    "fixed": "nothing fitted",
}


@click.command()
@click.option("--dataset", required=True, metavar="NAME", help="A data set's name or path.")
@detector_option
@parameter_option
@click.option("--subjects", metavar="LIST", help="Only these people, such as 1-11 or 2,5,7.")
@click.option("--position", metavar="PLACE", help="Only this position, such as pocket or bag.")
@click.option(
    "--protocol",
    type=click.Choice(list(_MEANINGS)),
    default="subject",
    show_default=True,
    help="; ".join(f"{name}: {meaning}" for name, meaning in _MEANINGS.items()) + ".",
)
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="Processes to use.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def evaluate(
    dataset: str,
    detector: str,
    parameters: tuple[tuple[str, str], ...],
    subjects: str | None,
    position: str | None,
    protocol: str,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Score a detector on a data set. A trial is flagged if it fires anywhere in it."""
    model = configured(detector, parameters)
    trials = storage.load(dataset)
    chosen = {"subject": subjects, "position": position}
    trials = trials.select(**{name: value for name, value in chosen.items() if value is not None})
    outcomes = evaluation.evaluate(model, trials, protocol, n_jobs=jobs, scheduler=scheduler)
    protocol = outcomes.attrs["protocol"]  # another stands in for a set of one class
    if outcomes["too_short"].all():
        raise click.ClickException(
            f"Every trial of {trials.title} is too short for {detector}, which needs "
            f"{model.min_duration_s:g} s. Choose another detector or data set."
        )
    groups = {}
    if "age_group" in outcomes:
        groups = {str(name): _scores(rows) for name, rows in outcomes.groupby("age_group")}
    daily = _daily_rates(outcomes) if trials.continuous else {}
    if as_json:
        heading = {"dataset": trials.name, "title": trials.title, "simulated": trials.simulated}
        result = {**heading, "detector": detector, "protocol": protocol, **_scores(outcomes)}
        result["false_alarms_per_day"] = daily or None
        click.echo(json.dumps({**result, "age_groups": groups} if groups else result))
        return
    click.echo(f"{detector} on {trials.title}, {protocol} protocol ({_MEANINGS[protocol]})\n")
    click.echo(metrics.by_activity(outcomes).to_string(float_format="{:.3f}".format, na_rep="-"))
    for name, scores in {"everyone": _scores(outcomes), **groups}.items():
        click.echo(f"\n{name.capitalize()}:\n{_in_words(scores)}")
    if daily:
        click.echo("\nFalse alarms a day, if these activities went on for 24 hours:")
    for place, rate in daily.items():
        click.echo(
            f"  {place}: {rate['per_day']:.1f} "
            + "(exact 95% interval: {:.1f} to {:.1f}), ".format(*rate["interval"])
            + f"from {rate['false_alarms']} in {rate['hours']:.3g} hours"
        )
    if not trials.continuous:
        click.echo("\nNo false alarms a day: these trials are chosen moments, not continuous life.")
    if trials.simulated:
        click.echo("\nThese data are simulated, and say nothing about real falls.")


def _daily_rates(outcomes: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each position by itself, since two may have been recorded in the same hours."""
    rates = {}
    for place, rows in outcomes[~outcomes["is_fall"]].groupby("position"):
        if (rate := metrics.false_alarms_per_day(rows))["hours"]:
            rates[str(place)] = {
                "per_day": rate["per_day"],
                "interval": [rate["low"], rate["high"]],
                "false_alarms": int(rate["false_alarms"]),
                "hours": rate["hours"],
            }
    return rates


def _scores(outcomes: pd.DataFrame) -> dict[str, Any]:
    """`falls` and `adl` count every trial; the rates leave out the `discarded` ones."""
    scores: dict[str, Any] = {}
    for rate, row in metrics.intervals(outcomes).drop("balanced_accuracy").iterrows():
        known = pd.notna(row["value"])
        scores[f"{rate}"] = row["value"] if known else None
        scores[f"{rate}_interval"] = [row["low"], row["high"]] if pd.notna(row["low"]) else None
    is_fall = outcomes["is_fall"]
    counts = {
        "falls": is_fall,
        "adl": ~is_fall,
        "undecided": outcomes["outcome"] == "undecided",
        "discarded_falls": ~outcomes["scored"] & is_fall,
        "discarded_adl": ~outcomes["scored"] & ~is_fall,
    }
    totals = {name: int(rows.sum()) for name, rows in counts.items()}
    return {**scores, **totals, "people": outcomes["subject"].nunique()}


def _in_words(scores: dict[str, Any]) -> str:
    lines = []
    for rate, kind, trials in [
        ("sensitivity", "falls", "falls"),
        ("specificity", "adl", "daily activities"),
    ]:
        if scores[rate] is None:
            lines.append(f"  {rate}: no {trials} to score")
            continue
        count, discarded = scores[kind], scores[f"discarded_{kind}"]
        line = f"  {rate} {scores[rate]:.3f} on {count - discarded} {trials}"
        if interval := scores[f"{rate}_interval"]:
            line += " (95% interval over people: {:.3f} to {:.3f})".format(*interval)
        else:
            line += f" (no interval: fewer than {metrics.FEWEST_PEOPLE} people)"
        lines.append(line + (f"; {discarded} more undecided and discarded" if discarded else ""))
    return "\n".join(lines)
