"""Rates and intervals from the table that `evaluate` returns."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from falllab.errors import DataError
from falllab.recording import Array

FEWEST_PEOPLE = 5  # resampling fewer gives a handful of outcomes, not an interval
_RATES = ["sensitivity", "specificity", "balanced_accuracy"]


def _counts(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For each trial, whether it is a caught fall, a fall, a quiet daily activity, and an ADL."""
    scored = outcomes.get("scored", True)
    falls, adl = outcomes["is_fall"] & scored, ~outcomes["is_fall"] & scored
    flagged = outcomes["flagged"]
    return pd.DataFrame(
        {"caught": falls & flagged, "falls": falls, "quiet": adl & ~flagged, "adl": adl}
    )


def _cut_off(outcomes: pd.DataFrame) -> pd.Series | bool:
    """The undecided trials that the tables count: those with an impact too near an end."""
    return (outcomes.get("outcome") == "undecided") & outcomes.get("cut_off", True)


def _rates(counts: Array) -> Array:
    caught, falls, quiet, adl = counts.T
    with np.errstate(invalid="ignore"):
        sensitivity, specificity = caught / falls, quiet / adl
    return np.stack([sensitivity, specificity, (sensitivity + specificity) / 2], axis=-1)


def summarise(outcomes: pd.DataFrame) -> pd.Series:
    """Sensitivity, specificity, their mean, and the counts behind them. A rate of nothing is NaN.

    It needs the columns is_fall and flagged. An undecided fall is not flagged, so it is missed,
    unless `scored` leaves it out.
    """
    counts = _counts(outcomes).sum()
    undecided = np.sum(_cut_off(outcomes))
    rates = dict(zip(_RATES, _rates(counts.to_numpy()), strict=True))
    return pd.Series({**rates, **counts[["falls", "adl"]], "undecided": undecided})


def by_activity(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For each activity, falls first: `correct` is a fall's sensitivity or an ADL's specificity."""
    counts = _counts(outcomes)
    right = (counts["caught"] | counts["quiet"]).where(counts["falls"] | counts["adl"])
    table = outcomes.assign(right=right.astype(float), undecided=_cut_off(outcomes)).groupby(
        ["is_fall", "activity"]
    )
    rates = table.agg(
        trials=("right", "size"), undecided=("undecided", "sum"), correct=("right", "mean")
    )
    return rates.reset_index("is_fall").sort_values("is_fall", ascending=False, kind="stable")


def false_alarms_per_hour(outcomes: pd.DataFrame) -> pd.Series:
    """Alarms in daily activities, and the hours behind the rate. Only for continuous data sets."""
    adl = outcomes[~outcomes["is_fall"]]
    recorded_s = adl.get("recorded_s", adl["duration_s"]).fillna(adl["duration_s"])
    hours, alarms = recorded_s.sum() / 3600, adl["alarms"].sum()
    return pd.Series(
        {"false_alarms": alarms, "hours": hours, "per_hour": alarms / hours if hours else np.nan}
    )


def false_alarms_per_day(outcomes: pd.DataFrame) -> pd.Series:
    """`false_alarms`, the `hours` recorded without gaps, `per_day` (of 24 hours), `low` and `high`.

    Only for continuous data sets. The bounds are the exact 95% interval of a Poisson count, which
    takes alarms to be independent; where a few people raise most of them, it is too narrow.
    Sensors that were worn at the same time are refused together: give one position at a time.
    """
    adl = outcomes[~outcomes["is_fall"]]
    if "session" in adl and (adl.groupby("session")["position"].nunique() > 1).any():
        raise DataError(
            "These trials hold the same hours in several positions, and would count them twice. "
            "Give one position, or use outcomes.groupby('position')."
        )
    alarms, hours, _ = false_alarms_per_hour(outcomes)
    low, high = gammaincinv(alarms, 0.025) if alarms else 0, gammaincinv(alarms + 1, 0.975)
    days = hours / 24 or np.nan
    rates = {"per_day": alarms / days, "low": low / days, "high": high / days}
    return pd.Series({"false_alarms": alarms, "hours": hours, **rates})


def intervals(
    outcomes: pd.DataFrame,
    minus: pd.DataFrame | None = None,
    *,
    resamples: int = 2000,
    seed: int = 0,
) -> pd.DataFrame:
    """Each rate with its 95% interval, from resampling people rather than trials.

    With `minus`, another detector's outcomes on the same trials, it is their paired difference:
    both are scored on the same resampled people. Resamples that lack a class say nothing about
    that class's rate, and are left out of it. A rate that rests on fewer than five people has NaN
    for `low` and `high`.
    """
    if minus is not None and list(minus["trial"]) != list(outcomes["trial"]):
        raise ValueError("A paired comparison needs the same trials, in the same order.")
    people = outcomes["subject"].nunique()
    draws = np.random.default_rng(seed).multinomial(people, [1 / people] * people, resamples)
    weights = np.vstack([np.ones(people), draws])  # the first row is the cohort as it is

    def by_person(table: pd.DataFrame) -> Array:
        return _counts(table).groupby(table["subject"]).sum().to_numpy()

    counts = by_person(outcomes)
    values = _rates(weights @ counts)
    if minus is not None:
        values -= _rates(weights @ by_person(minus))
    enough = np.count_nonzero(counts[:, [1, 3]], axis=0) >= FEWEST_PEOPLE  # with falls; with ADL
    bounds = np.full((len(_RATES), 2), np.nan)
    for rate in np.flatnonzero([*enough, enough.all()]):
        if len(known := values[1:, rate][~np.isnan(values[1:, rate])]):
            bounds[rate] = np.quantile(known, [0.025, 0.975])
    return pd.DataFrame(np.column_stack([values[0], bounds]), _RATES, ["value", "low", "high"])
