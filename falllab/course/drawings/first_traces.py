"""Diagrams and layouts for the lessons on the data and on feature traces."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from falllab import plots
from falllab.course.drawings.parts import label
from falllab.recording import Array, Dataset, G, Recording

_POSES_DEG = {"upright": 0, "tilted": 37, "on its side": 90, "upside down": 180}
_PHASES_S = {
    "1. descent": (-1.0, -0.1),
    "2. impact": (-0.1, 0.1),
    "3. settling": (0.1, 1.0),
    "4. rest": (1.0, 2.0),
}


def phone_poses() -> Figure:
    """A phone at rest in four poses: its axes, the upward push, and what it reads."""
    figure, axes = plt.subplots(1, len(_POSES_DEG), figsize=(plots.WIDTH_IN, 4.6))
    for ax, (pose, angle_deg) in zip(axes, _POSES_DEG.items(), strict=True):
        sine, cosine = np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
        for corner, size, hue in [
            ((-0.42, -0.8), (0.84, 1.6), "0.6"),
            ((-0.35, -0.6), (0.7, 1.3), "0.94"),
        ]:
            ax.add_patch(Rectangle(corner, *size, angle=angle_deg, rotation_point=(0, 0), fc=hue))
        ax.arrow(0, 0, 0, 1.55, color=plots.INK, width=0.02, head_width=0.16)
        ax.text(0, 1.9, "the push", ha="center")
        for row, (name, x, y) in enumerate([("x", cosine, sine), ("y", -sine, cosine)]):
            hue = plots.SERIES[row]
            ax.arrow(
                0, 0, 0.8 * x, 0.8 * y, color=hue, width=0.07, head_width=0.22, head_length=0.2
            )
            beside = 0.25 if abs(x) < 0.1 else 0
            ax.text(1.2 * x + beside, 1.2 * y, name, ha="center", va="center", size=15)
            reading = round(G * y, 1) + 0  # adding 0 turns -0.0 into 0.0
            text = f"{name}: {reading:g} m/s²".replace("-", "−")
            weight = "bold" if reading else "normal"
            ax.text(-1.1, -1.8 - 0.4 * row, text, size=13, weight=weight)
        ax.text(-1.1, -2.6, "z: 0 m/s²", size=13)
        ax.set(xlim=(-1.45, 1.45), ylim=(-2.7, 2.25), aspect="equal")
        ax.set_title(pose, loc="center", size=13)
        ax.axis("off")
    return figure


def shade(ax: Axes, text: str, start_s: float, end_s: float) -> None:
    """Tint a stretch of time, and name it above the panel."""
    ax.axvspan(start_s, end_s, color=plots.THRESHOLD, alpha=0.1, linewidth=0)
    ax.text((start_s + end_s) / 2, 1.02, text, transform=ax.get_xaxis_transform(), ha="center")


def name_phases(axes: Sequence[Axes]) -> None:
    """Mark the four phases of a fall on panels whose time is counted from the impact."""
    on_top = axes[0].get_xaxis_transform()
    for row, (phase, (start_s, end_s)) in enumerate(_PHASES_S.items()):
        for ax in axes:
            ax.axvspan(start_s, end_s, color=("0.96", "0.88")[row % 2], linewidth=0, zorder=0)
            ax.grid(False)
        middle_s = (start_s + end_s) / 2
        axes[0].text(middle_s, 1.04, phase, transform=on_top, ha="center", weight="bold", size=11)


def small_traces(recordings: Sequence[Recording], titles: Sequence[str]) -> Figure:
    """A small panel for each recording: its magnitude in the 3 s on either side of its peak."""
    rows = -(-len(recordings) // 5)
    size_in = (plots.WIDTH_IN, 1.0 + 1.75 * rows)
    figure, grid = plt.subplots(rows, 5, figsize=size_in, sharex=True, sharey=True, squeeze=False)
    for ax, recording, title in zip(grid.flat, recordings, titles, strict=False):
        peak_s = recording.time[recording.magnitude.argmax()]
        shown = recording.between(peak_s - 3, peak_s + 3)
        plots.line(ax, shown.time - peak_s, shown.magnitude / G, color=plots.colour(shown), lw=1)
        ax.set_title(plots.plain(textwrap.fill(title, 17)), fontsize=11, y=1)
        ax.set_xticks([-2, 0, 2])
    for place in range(len(recordings), grid.size):
        grid.flat[place].remove()
        grid.flat[place - 5].tick_params(labelbottom=True)
    figure.supxlabel("time from the highest peak (s)", fontsize=12)
    figure.supylabel("magnitude (g)", fontsize=12)
    return figure


def clipping(close_up: Recording, readings_g: Array) -> Figure:
    """One trial's axes between the largest readings, beside a histogram of all the readings."""
    limit_g, shown_g = np.abs(readings_g).max(), close_up.acceleration / G
    figure, (left, right) = plots.panels(1, 2, sharex=False)
    left.plot(close_up.time, shown_g, ".-", label=["x", "y", "z"])
    for level_g in (limit_g, -limit_g):
        left.axhline(level_g, color=plots.THRESHOLD, linestyle="--")
    left.set(xlabel="time (s)", ylabel="acceleration (g)", title="One fall")
    left.set_ylim(-1.4 * limit_g, 1.4 * limit_g)
    left.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
    at_limit = np.abs(shown_g) > 0.97 * limit_g
    axis = at_limit.sum(axis=0).argmax()
    if len(rows := np.flatnonzero(at_limit[:, axis])) >= 3:
        row = rows[len(rows) // 2]
        level_g = shown_g[row, axis]
        plots.point_at(
            left, "at the limit", close_up.time[row], level_g, (25, 17 * np.sign(level_g))
        )
    heights, edges = np.histogram(readings_g, bins=60)
    right.stairs(heights, edges, fill=True, color="grey")
    right.set(xlabel="reading of one axis (g)", ylabel="number of readings", title="All trials")
    right.set(yscale="log", ylim=(None, 5 * heights.max()))
    right.yaxis.set_major_formatter("{x:,.0f}")
    right.minorticks_off()
    plots.point_at(right, "the\nedge", edges[-1], heights[-1], offset=(-1, 60))
    return figure


def dots(table: pd.DataFrame, column: str, seed: int) -> tuple[Figure, Axes]:
    """A dot for each trial at its value in `column`, and a row for each `description`."""
    figure, axes = _dot_panels(table, [column], seed)
    return figure, axes[0]


def _dot_panels(
    table: pd.DataFrame, columns: Sequence[str], seed: int
) -> tuple[Figure, list[Axes]]:
    """A dot for each trial, a row for each `description`, a panel for each column; falls on top.

    The dots are scattered a little up and down, so that they do not hide each other.
    """
    table = table.sort_values("is_fall", ascending=False, kind="stable")
    rows, names = pd.factorize(table["description"])
    heights = rows + np.random.default_rng(seed).uniform(-0.28, 0.28, len(table))
    colours = np.where(table["is_fall"], plots.FALL, plots.ADL)
    figure, axes = plots.panels(1, len(columns), sharex=False, sharey=True)
    figure.set_figheight(1.8 + 0.27 * len(names))
    for ax, column in zip(axes, columns, strict=True):
        ax.scatter(table[column], heights, 12, colours, alpha=0.65, linewidth=0)
        ax.set(xlabel=column, ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), [plots.plain(name) for name in names], fontsize=11)
    return figure, axes


def threshold(ax: Axes, value: float, text: str) -> None:
    """A dashed upright line, named above the panel."""
    ax.axvline(value, color=plots.THRESHOLD, linestyle="--")
    on_top = ax.get_xaxis_transform()
    ax.text(value, 1.01, text, transform=on_top, ha="center", va="bottom", color=plots.THRESHOLD)


def describe(trials: Dataset, recording: Recording) -> str:
    """What the person did, and the trial's name, as a panel's title."""
    description = trials.index.set_index("trial").loc[recording.name, "description"]
    return plots.plain(f"{description} ({recording.name})")


def side_by_side(
    trials: Dataset, recordings: Sequence[Recording], tables: Sequence[pd.DataFrame]
) -> tuple[Figure, list[Axes]]:
    """A column for each recording, and a row for each feature in its table of traces.

    A table's index is the time from the peak. The value that `features.table` takes is written in.
    """
    names = list(tables[0].columns)
    figure, axes = plots.panels(len(names), len(recordings))
    for column, (recording, table) in enumerate(zip(recordings, tables, strict=True)):
        axes[column].set_title(describe(trials, recording), fontsize=11)
        for row, name in enumerate(names):
            ax, first = axes[row * len(recordings) + column], axes[row * len(recordings)]
            ax.plot(table.loc[-1.5:2, name], color=plots.colour(recording))
            at_s = 0.0 if name == "CA" else table.loc[-1:1, name].idxmax()
            value = table.loc[at_s, name]
            ax.plot(at_s, value, "o", color=plots.INK)
            ax.annotate(f"{value:.1f}", (at_s, value), (7, 3), textcoords="offset points")
            ax.set(xlabel="time from the peak of SV (s)", ylabel=label(name), ymargin=0.18)
            ax.set_xticks([-1, 0, 1, 2])
            ax.locator_params(axis="y", nbins=4)
            if column:
                ax.sharey(first)
            ax.label_outer()
    return figure, axes


def feature_dots(table: pd.DataFrame, lowest: pd.Series, seed: int) -> Figure:
    """`dots` for each feature in `lowest`, with a dashed line at the value given there."""
    figure, axes = _dot_panels(table, list(lowest.index), seed)
    for ax, (name, value) in zip(axes, lowest.items(), strict=True):
        threshold(ax, value, "lowest fall")
        ax.set_xlabel(label(str(name)))
    return figure


def gravity_estimates(recording: Recording, estimates_ms2: Mapping[str, Array]) -> Figure:
    """A panel for each estimate of gravity, over the reading of the axis that starts upright."""
    upright = np.abs(recording.acceleration[0]).argmax()
    reading_ms2 = recording.acceleration[:, upright]
    end_s = recording.time[recording.magnitude.argmax()] + 3
    figure, axes = plots.panels(len(estimates_ms2), sharey=True)
    for ax, (source, estimate_ms2) in zip(axes, estimates_ms2.items(), strict=True):
        along_ms2 = estimate_ms2[:, upright]
        ax.plot(recording.time, reading_ms2, color="darkgrey", label="accelerometer")
        ax.plot(recording.time, along_ms2, color=plots.INK, linewidth=2, label="estimate")
        ax.set(title=f"Gravity from {source}", ylabel="one axis (m/s²)", xlim=(-0.1, end_s))
        gap_ms2 = abs(along_ms2[0] - reading_ms2[0])
        plots.point_at(ax, f"starts {gap_ms2:.1f} m/s² off", 0, along_ms2[0])
    axes[-1].set_xlabel("time (s)")
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure
