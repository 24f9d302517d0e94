"""Lesson 7's layouts: the conditions, and what adapting does in each."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from falllab import plots
from falllab.course.drawings.novelty import METHOD_COLOURS, RECORD_S
from falllab.course.drawings.parts import box, grid_of_boxes
from falllab.recording import Array

_COLOURS = {
    **METHOD_COLOURS,
    "1NNP": METHOD_COLOURS["1NN"],
    "1NNG": plots.SERIES[3],
    "SVMG": METHOD_COLOURS["SVM"],
}
_MARKERS = {"1NN": "o", "1NNP": "o", "1NNG": "^", "SVM": "s", "SVMG": "s"}
_NAMES = {"1NNP": "personal 1NN", "1NNG": "generic 1NN", "SVMG": "generic SVM"}
_BEFORE, _AFTER = "#E8E8E8", "#FBE9A0"
# What 1NN stores, what the SVM trains on, and what both are tested on.
_CONDITIONS = {
    "standard": [
        ("pocket ADL", _BEFORE),
        ("pocket ADL and falls", _BEFORE),
        ("the remaining tenth", _BEFORE),
    ],
    "unseen fall type": [
        ("pocket ADL", _BEFORE),
        ("pocket ADL, and every\ntype of fall but one", _BEFORE),
        ("that type of fall,\nand the remaining ADL", _AFTER),
    ],
    "slower phone": [
        ("ADL at the lower rate", _AFTER),
        ("ADL and falls at 50 Hz", _BEFORE),
        ("ADL and falls\nat the lower rate", _AFTER),
    ],
    "hand bag": [
        ("bag ADL", _AFTER),
        ("pocket ADL and falls", _BEFORE),
        ("bag ADL and falls", _AFTER),
    ],
    "new wearer": [
        ("the wearer's ADL", _AFTER),
        ("other people's\nADL and falls", _BEFORE),
        ("the wearer's\nADL and falls", _AFTER),
    ],
}


def daily_lives(lives: dict[str, Array]) -> Figure:
    """For each named set of records, its median and the band that holds eight in ten."""
    figure, axes = plots.panels(1, len(lives), sharey=True)
    for ax, (name, records) in zip(axes, lives.items(), strict=True):
        low, median, high = np.percentile(records, [10, 50, 90], axis=0)
        ax.fill_between(RECORD_S, low, high, color=plots.ADL, alpha=0.25, linewidth=0)
        ax.plot(RECORD_S, median, color=plots.ADL)
        ax.set(title=plots.plain(name), xticks=[-0.4, 0, 0.4])
        if ax is axes[0]:
            plots.point_at(ax, "usual\nrange", RECORD_S[8], high[8], (0, 55))
    axes[0].set_ylabel("magnitude (g)")
    figure.supxlabel("time from the peak (s)", fontsize=12)
    return figure


def splits() -> Figure:
    """The paper's conditions as a chart of who learns from what."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 5))
    grid_of_boxes(ax, list(_CONDITIONS), ["1NN stores", "The SVM trains on", "Both are tested on"])
    ax.tick_params(labeltop=True, labelbottom=False)
    for row, boxes in enumerate(_CONDITIONS.values()):
        for column, (text, colour) in enumerate(boxes):
            box(ax, row, column, text, colour)
    key = [
        Patch(color=_BEFORE, label="from before the change"),
        Patch(color=_AFTER, label="from after it: never in the SVM's column"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2)
    return figure


def aucs(table: pd.DataFrame, first: str, second: str) -> Figure:
    """A dot for each method (column) in each row. A label marks where `first` fares best."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 2.3 + 0.42 * len(table)))
    heights = np.arange(len(table))
    ax.hlines(heights, table.min(axis=1), table.max(axis=1), color=plots.PUBLISHED)
    for method in table.columns:
        label = f"{method}: {_NAMES[method]}" if method in _NAMES else method
        colour = _COLOURS[method]
        ax.plot(table[method], heights, _MARKERS[method], color=colour, ms=10, label=label)
    ax.set_yticks(heights, [plots.plain(name) for name in table.index])
    ax.set(xlabel="mean AUC", ylabel=table.index.name, ylim=(len(table) - 0.5, -0.8))
    lead = (table[first] - table[second]).to_numpy()
    row = int(lead.argmax())
    middle = table[[first, second]].iloc[row].mean()
    side = 1 if middle < np.mean(ax.get_xlim()) else -1
    plots.point_at(ax, f"{first} − {second} = {lead[row]:+.3f}", middle, row, (25 * side, 20))
    figure.legend(loc="outside right center")
    return figure


def bag_or_person(table: pd.DataFrame) -> Figure:
    """AUC by source of the training ADL (rows) and method. An empty row is labelled as missing."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 3.8))
    values = table.to_numpy()
    plots.heat_map(table, ax, low=np.nanmin(values) - 0.02, high=np.nanmax(values) + 0.02, digits=3)
    for text in ax.texts:
        text.set_fontsize(13)
    for row in np.flatnonzero(np.isnan(values).all(axis=1)):
        ax.text(0.5, float(row), "not in these data", ha="center", va="center", weight="bold")
    ax.set(ylabel="trained on ADL from", xlabel="mean AUC, tested in each carrier's bag")
    return figure


def learning_curve(each: pd.DataFrame, mean: pd.DataFrame) -> Figure:
    """Both errors against the `records` stored: thin for each `person`, and thick for the mean."""
    figure, ax = plt.subplots()
    for error, colour in {"false alarms": plots.ADL, "missed falls": plots.FALL}.items():
        for _, one in each.groupby("person"):
            ax.plot(one["records"], one[error], color=colour, alpha=0.3, linewidth=1)
        ax.plot(mean["records"], mean[error], "o-", color=colour, linewidth=2.4, label=error)
    ax.set(xlabel="the wearer's own records stored", ylabel="share of the class's test records")
    ax.set_ylim(0, max(0.05, 1.3 * each[["false alarms", "missed falls"]].to_numpy().max()))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    plots.point_at(ax, "still a stranger", 0, mean["false alarms"].iloc[0], (50, 24))
    ax.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="none")
    return figure


def learning_a_fall(damage: pd.DataFrame) -> Figure:
    """The `sensitivity` against the number of `falls stored`, with its last value labelled."""
    figure, ax = plt.subplots()
    stored, caught = damage["falls stored"].to_numpy(), damage["sensitivity"].to_numpy()
    ax.plot(stored, caught, "o-", color=plots.FALL)
    ax.set(xlabel="falls stored as daily activities", ylabel="sensitivity", ylim=(0, 1.05))
    plots.point_at(ax, f"{caught[-1]:.0%} of later falls are caught", stored[-1], caught[-1])
    return figure
