"""Figures for building our own detector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from falllab import plots
from falllab.course.drawings.parts import point_at_row
from falllab.detectors.ours import ALL_CLUES, Scorecard
from falllab.recording import G, Recording


def four_acts(fall: Recording, impact_s: float) -> Figure:
    """The magnitude above, the components below, and each act named where it shows."""
    figure, (upper, lower) = plots.panels(2)
    figure.set_figheight(5.4)
    shown = fall.between(impact_s - 2.5, impact_s + 3)
    plots.trace(shown, upper).set(xlabel="", title=plots.plain(fall.name))
    dip = fall.between(impact_s - 0.6, impact_s)
    low = dip.magnitude.argmin()
    plots.point_at(upper, "1. drop", dip.time[low], dip.magnitude[low], (-55, -4))
    high = shown.magnitude.argmax()
    plots.point_at(upper, "2. land", shown.time[high], shown.magnitude[high], (40, -8))
    plots.point_at(upper, "4. rest", shown.time[-1] - 0.3, G, (0, 40))
    upper.set_ylim(bottom=0)

    for axis, values in zip("xyz", shown.acceleration.T, strict=True):
        lower.plot(shown.time, values, label=f"$a_{axis}$")
    before, after = shown.acceleration[0], shown.acceleration[-1]
    gained = np.argmax(np.abs(after) - np.abs(before))
    low_ms2, high_ms2 = lower.get_ylim()
    lower.set_ylim(low_ms2 - 0.2 * (high_ms2 - low_ms2), high_ms2 + 0.2 * (high_ms2 - low_ms2))
    text, rise = "3. turn: gravity has moved to this axis", 30 * np.sign(after[gained])
    plots.point_at(lower, text, shown.time[-1] - 0.05, after[gained], (-10, rise))
    lower.set(xlabel="time (s)", ylabel="acceleration (m/s²)")
    lower.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def clue_costs(card: Scorecard, falls: pd.DataFrame, names: Sequence[str]) -> Figure:
    """What each named clue costs, from none of it to the most that `falls` commonly have."""
    figure, axes = plots.panels(1, len(names), sharex=False, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        column = list(ALL_CLUES).index(name)
        marks = card.all_marks[column]
        values = np.linspace(0, max(falls[name].quantile(0.97), 1.3 * marks.max()), 100)
        clues = np.tile(card.all_marks[:, 0], (len(values) + len(marks), 1))
        clues[:, column] = [*marks, *values]
        points = card.points(clues)[:, column]
        ax.plot(values, points[len(marks) :], color=plots.INK)
        ax.plot(marks, points[: len(marks)], "o", color=plots.FALL)
        ax.axhline(-card.start, color=plots.THRESHOLD, linestyle="--")
        ax.set(xlabel=f"{name} ({ALL_CLUES[name].unit})", ylim=(-1.3 * card.start, card.start / 4))
    axes[0].set_ylabel("points")
    plots.point_at(axes[0], "no gain", card.all_marks[0, 0] * 1.2, 0, (-15, 25))
    across = np.mean(axes[-1].get_xlim())
    plots.point_at(axes[-1], "all starting\npoints lost", float(across), -card.start, (0, 35))
    return figure


def false_alarm(recording: Recording, alarm_s: float) -> Figure:
    """The seconds round an alarm."""
    shown = recording.between(alarm_s - 5, alarm_s + 3)
    figure, (ax,) = plots.panels()
    plots.trace(shown, ax, components=True)
    height = recording.between(alarm_s - 0.1, alarm_s + 0.1).magnitude.max()
    plots.point_at(ax, "alarm", alarm_s, height, (40, -5))
    return figure


def flight(dropped: Recording, fall: Recording) -> Figure:
    """The second before the highest peak of each, cut off at 3 g."""
    figure, axes = plots.panels(1, 2, sharey=True)
    for ax, recording, title in zip(axes, (dropped, fall), ("a phone", "a person"), strict=True):
        time_s = recording.time - recording.time[recording.magnitude.argmax()]
        ax.plot(time_s, recording.magnitude / G, color=plots.colour(recording))
        ax.axhline(0.18, color=plots.THRESHOLD, linestyle="--")
        ax.set(xlabel="time from the peak (s)", xlim=(-1.2, 0.4), ylim=(-0.05, 3))
        ax.set_title(plots.plain(f"{title}: {recording.name}"))
    axes[0].set_ylabel("magnitude (g)")
    plots.point_at(axes[0], "below 0.18 g:\nweightless", -0.25, 0.18, (-20, 115))
    return figure


def waterfall(start: float, points: pd.Series) -> Figure:
    """From the starting points, down by each clue's loss, to what is left."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 5.6))
    # Rounding what is left, and not each loss, makes the labels add up.
    ends = (start + points.cumsum()).round(2)
    start, left = round(start, 2), ends.iloc[-1]
    losses = -np.diff([start, *ends])
    bars = [
        (ax.barh("start", start, color=plots.INK), [f"{start:.2f}"]),
        (
            ax.barh(points.index, losses, left=ends, color=plots.PUBLISHED),
            [f"−{lost:.2f}" if lost else "0" for lost in losses],
        ),
        (ax.barh("left", left, color=plots.FALL if left >= 0 else plots.ADL), [f"{left:.2f}"]),
    ]
    for drawn, labels in bars:
        ax.bar_label(drawn, labels, padding=4)
    ax.step([start, *ends, left], np.arange(len(ends) + 2), color=plots.INK, linewidth=0.6)
    ax.axvline(0, color=plots.THRESHOLD, linestyle="--")
    ax.set(xlabel="points", xlim=(min(left, 0) - 0.1 * start, 1.1 * start))
    ax.invert_yaxis()
    plots.point_at(ax, "an alarm needs\n0 or more", 0, len(ends) / 2, (25, 0))
    return figure


def ablations(accuracy: pd.DataFrame, among: Sequence[str]) -> Figure:
    """A heat map of the detectors by the tests, with the worst of the rows `among` marked."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 5))
    broken = accuracy.rename(columns=lambda test: test.replace(", ", ",\n"))
    plots.heat_map(broken, ax, low=0.85, digits=3).set_title("balanced accuracy")
    for number in ax.texts:
        number.set_fontsize(12)
    worst = list(accuracy.index).index(accuracy.loc[list(among)].mean(axis=1).idxmin())
    point_at_row(ax, "the act\nthat costs\nmost", worst)
    return figure


def mistakes(recordings: Mapping[str, Recording]) -> Figure:
    """The seconds round each recording's highest peak, under its title."""
    figure, axes = plots.panels(len(recordings), sharex=False)
    figure.set_figheight(1 + 2.4 * len(recordings))
    for ax, (title, recording) in zip(axes, recordings.items(), strict=True):
        peak_s = recording.time[recording.magnitude.argmax()]
        plots.trace(recording.between(peak_s - 4, peak_s + 4), ax, components=True)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        ax.set_title(plots.plain(title))
        plots.point_at(ax, "highest peak", peak_s, recording.magnitude.max(), (30, 8))
    return figure
