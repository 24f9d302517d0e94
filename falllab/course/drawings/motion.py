"""The figures of the lesson on device motion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from falllab import plots
from falllab.course.drawings.parts import legend_below
from falllab.recording import Array

_UNITS = {"attitude": "rad", "rotation_rate": "rad/s", "gravity": "g", "user_acceleration": "g"}
_UPRIGHT_RAD = 1.3  # a pitch within about 15° of vertical
_KIND_COLOURS = {"fall": plots.FALL, "running": plots.INK, "other ADL": plots.ADL}


def _components(signal: str) -> list[str]:
    return ["pitch", "roll", "yaw"] if signal == "attitude" else ["x", "y", "z"]


def four_signals(
    time: Array, values: Array, signals: Sequence[str], window_s: Sequence[float]
) -> Figure:
    """A panel for each signal's three columns of `values`, with the window shaded."""
    figure, axes = plots.panels(len(signals))
    for ax, signal, own in zip(axes, signals, np.hsplit(values, len(signals)), strict=True):
        ax.plot(time, own, label=_components(signal))
        ax.axvspan(window_s[0], window_s[-1], color=plots.FALL, alpha=0.12, linewidth=0)
        ax.set_ylabel(f"{signal.replace('_', ' ')}\n({_UNITS[signal]})")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        if signal == "attitude":
            row = int(np.argmax(np.nan_to_num(np.abs(np.diff(own[:, 1])))))
            if abs(own[row, 0]) > _UPRIGHT_RAD:
                plots.point_at(ax, "upright: roll and yaw leap", time[row], own[row, 1], (45, -12))
        if signal == "gravity":
            row = int(0.8 * len(time))
            plots.point_at(ax, "the posture afterwards", time[row], np.max(own[row]), (0, -32))
        if signal == "user_acceleration":
            row, column = np.argwhere(own == np.nanmax(own))[0]
            plots.point_at(ax, "the jolt", time[row], own[row, column], (-90, -5))
    axes[-1].set_xlabel("time (s)")
    return figure


def feature_ranges(events: pd.DataFrame, signals: Sequence[str]) -> Figure:
    """Each feature's median and its 10th to 90th percentile, for each kind of event."""
    rows = (len(signals) + 1) // 2
    figure, axes = plots.panels(rows, 2, sharex=False)
    figure.set_figheight(1.4 + 2.5 * rows)
    for ax in axes[len(signals) :]:
        ax.remove()
    for ax, signal in zip(axes, signals, strict=False):
        columns = [f"{signal} {component}" for component in _components(signal)]
        for shift, (kind, hue) in enumerate(_KIND_COLOURS.items(), start=-1):
            if (own := events.loc[events["kind"] == kind, columns]).empty:
                continue
            low, median, high = np.percentile(own, [10, 50, 90], axis=0)
            spread, places = [median - low, high - median], np.arange(3) + 0.2 * shift
            ax.errorbar(places, median, spread, fmt="o", markersize=5, color=hue, label=kind)
            if signal == "gravity" and kind == "fall":
                plots.point_at(ax, "y in a fall", places[1], high[1], (0, 35))
        ax.set_xticks(range(3), _components(signal))
        ax.set(title=signal.replace("_", " "), ylabel=f"typical step ({_UNITS[signal]})")
        ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    legend_below(figure)
    return figure


def paired(
    tables: Mapping[str, pd.DataFrame], rates: Sequence[str], longest: str = ""
) -> tuple[Figure, list[Axes]]:
    """A panel for each rate, in which a line joins two tables' values for the same row.

    The second table gives the rows. Its first lies at height 0, its second at 1, and so on.
    `longest` labels the first panel's longest line.
    """
    (first_name, first), (second_name, second) = tables.items()
    first, heights = first.loc[second.index], np.arange(len(second))
    figure, axes = plots.panels(1, len(rates), sharex=False, sharey=True)
    figure.set_figheight(2.4 + 0.3 * len(second))
    for ax, rate in zip(axes, rates, strict=True):
        ax.hlines(heights, first[rate], second[rate], color=plots.PUBLISHED, linewidth=1)
        ax.plot(first[rate], heights, "o", color=plots.PUBLISHED, ms=8, label=first_name)
        ax.plot(second[rate], heights, "D", color=plots.INK, label=second_name)
        ax.set(xlabel=rate, ylim=(-0.7, len(second) - 0.3))
    axes[0].set_yticks(heights, [plots.plain(name).replace("_", " ") for name in second.index])
    if longest:
        starts, ends = first[rates[0]].to_numpy(), second[rates[0]].to_numpy()
        row = int(np.abs(starts - ends).argmax())
        text = f"{longest}: {abs(starts[row] - ends[row]):.3f}"
        plots.point_at(axes[0], text, (starts[row] + ends[row]) / 2, row, (0, -22))
    legend_below(figure)
    return figure, axes


def combinations(published: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    """One classifier's two sensitivities for each combination, shaded where it has gravity."""
    published = published.assign(signals=published["signals"].str.replace(" ", " + "))
    ours = ours.assign(signals=ours["signals"].str.replace(" ", " + ")).sort_values("sensitivity")
    sides = {"published": published.set_index("signals"), "ours": ours.set_index("signals")}
    figure, (ax,) = paired(sides, ["sensitivity"])
    rows = np.flatnonzero(ours["signals"].str.contains("gravity"))
    for row in rows:
        ax.axhspan(row - 0.5, row + 0.5, color=plots.SERIES[0], alpha=0.12, linewidth=0)
    worst = ours["sensitivity"].iloc[rows[0]]
    plots.point_at(ax, "the worst with\ngravity (shaded)", worst, rows[0], (-40, 35))
    return figure


def false_alarms(activities: pd.DataFrame) -> Figure:
    """A bar for each activity's share `flagged`, largest last, with its trials' `duration_s`."""
    figure, (ax,) = plots.panels()
    shares = activities["flagged"]
    names = [f"{name} ({length_s:.0f} s)" for name, length_s in activities["duration_s"].items()]
    ax.barh([plots.plain(name) for name in names], shares, 0.6, color=plots.ADL)
    ax.set(xlabel="share of trials with a false alarm", xlim=(0, 1))
    plots.point_at(ax, f"{shares.max():.0%} of its trials", shares.max(), len(shares) - 1, (25, 0))
    return figure
