"""Many detectors side by side: the figures of the fair comparison."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from falllab import plots
from falllab.course.drawings.parts import point_at_row
from falllab.recording import Array

_MARKS = (("o", plots.SERIES[0]), ("D", plots.SERIES[2]), ("|", plots.INK))
_LEADER_COLOURS = (plots.INK, plots.SERIES[0], plots.SERIES[2], plots.SERIES[4])


def _rows(names: Sequence[str], columns: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels that share a striped row for each name, the first at the top."""
    size_in = (plots.WIDTH_IN + (columns > 2), 1.9 + 0.32 * len(names))
    figure, grid = plt.subplots(
        1, columns, sharex=True, sharey=True, figsize=size_in, squeeze=False
    )
    for ax in grid[0]:
        for row in range(1, len(names), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.grid(False, axis="y")
    grid[0, 0].set_yticks(range(len(names)), [plots.plain(name) for name in names])
    return figure, list(grid[0])


def dots(table: pd.DataFrame, label: str) -> tuple[Figure, Axes]:
    """A row for each of the table's, and a kind of mark for each of its columns (up to three)."""
    figure, (ax,) = _rows(list(table.index))
    rows = np.arange(len(table))
    ax.hlines(rows, table.min(axis=1), table.max(axis=1), color=plots.PUBLISHED, zorder=1)
    columns = sorted(table, key=lambda column: column == "unseen data set")  # as in `scoreboard`
    for column, (marker, hue) in zip(columns, _MARKS, strict=False):
        size = 15 if marker == "|" else 7
        ax.plot(table[column], rows, marker, color=hue, ms=size, mew=2, label=column, clip_on=False)
    ax.set_xlabel(label)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    return figure, ax


def bars(values: pd.Series, label: str) -> tuple[Figure, Axes]:
    """A bar for each value, the first at the top."""
    figure, (ax,) = _rows(list(values.index))
    ax.barh(range(len(values)), values, height=0.6, color=plots.SERIES[0])
    ax.set(xlabel=label, xlim=(0, 1.35 * values.max()))  # room for a label beside the longest
    return figure, ax


def scoreboard(
    scores: pd.DataFrame, names: Sequence[str], reason: Callable[[str, str], str]
) -> Figure:
    """Balanced accuracy: a panel for each set, a row for each name, a mark for each protocol.

    reason: given a name and a set, why there is no score.
    """
    sets, protocols = list(scores["set"].unique()), list(scores["protocol"].unique())
    figure, axes = _rows(names, len(sets))
    cells = scores.set_index(["set", "detector", "protocol"]).sort_index()
    cells = cells[["balanced_accuracy", "balanced_accuracy low", "balanced_accuracy high"]]
    handles = {}
    for ax, label in zip(axes, sets, strict=True):
        for row, name in enumerate(names):
            if (label, name) not in cells.index:
                across = ax.get_yaxis_transform()
                style = {"ha": "center", "va": "center", "color": "0.4", "size": 11}
                ax.text(0.5, row, reason(name, label), style, transform=across)
            for protocol, shift, (marker, hue) in zip(protocols, (-0.2, 0.2), _MARKS, strict=False):
                if (label, name, protocol) in cells.index:
                    value, low, high = cells.loc[[(label, name, protocol)]].to_numpy()[0]
                    ax.plot([low, high], [row + shift] * 2, color=hue)
                    (handles[protocol],) = ax.plot(value, row + shift, marker, color=hue, ms=5)
        no_bars = cells.loc[label]["balanced_accuracy low"].isna().all()
        ax.set_title(plots.plain(label) + ("\n(too few people\nfor intervals)" if no_bars else ""))
        ax.set_xlabel("balanced accuracy")
    lowest = np.nanmin(cells[cells.index.isin(names, level="detector")].to_numpy())
    axes[0].set(xlim=(min(lowest, 0.75) - 0.03, 1.02))
    axes[0].locator_params(axis="x", nbins=5, steps=[1, 10])
    values = scores.pivot(index=["set", "detector"], columns="protocol", values="balanced_accuracy")
    if len(protocols) > 1:
        gaps = values[protocols[0]] - values[protocols[1]]
        label, name = gaps.idxmax()
        ends, row = values.loc[(label, name)], names.index(name)
        ax = axes[sets.index(label)]
        ax.plot(ends[protocols], [row - 0.2, row + 0.2], ":", color=plots.INK, zorder=1)
        text = f"{name}\nloses {gaps.max():.2f}"
        plots.point_at(ax, text, ends.min() + 0.4 * gaps.max(), row, (0, 40))
    else:
        best = cells.loc[[(sets[0], names[0], protocols[0])]].to_numpy()[0]
        plots.point_at(axes[0], "ranked first", np.nanmin(best), -0.2, (-22, -2))
    axes[0].legend(list(handles.values()), list(handles), loc="lower right", bbox_to_anchor=(0, 1))
    return figure


def rates_grid(
    scores: pd.DataFrame,
    names: Sequence[str],
    sets: Sequence[str],
    reason: Callable[[str, str], str],
) -> pd.DataFrame:
    """One protocol's "sensitivity / specificity": a row for each name, a column for each set.

    reason: given a name and a set, why there is no score, or "" if it was simply not run.
    """

    def in_words(row: pd.Series, rate: str) -> str:
        low, high = row[f"{rate} low"], row[f"{rate} high"]
        return f"{row[rate]:.2f}" + ("" if np.isnan(low) else f" ({low:.2f}–{high:.2f})")

    found = {
        (row["detector"], row["set"]): " / ".join(
            in_words(row, rate) for rate in ("sensitivity", "specificity")
        )
        for _, row in scores.iterrows()
    }
    cells = [
        [found.get((name, part)) or reason(name, part) or "not run" for part in sets]
        for name in names
    ]
    return pd.DataFrame(cells, pd.Index(names, name="detector"), list(sets))


def roc_curves(
    curves: Mapping[str, tuple[Array, Array]], points: pd.DataFrame, leaders: Sequence[str]
) -> Figure:
    """The top left corner of every ROC curve: up to four leaders named, and the rest in grey.

    curves: each detector's shares of daily activities and of falls flagged.
    points: indexed by detector, with `AUC`, `sensitivity` and `specificity`.
    """
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 6))
    tuned = {name: (1 - row["specificity"], row["sensitivity"]) for name, row in points.iterrows()}
    others = [name for name in curves if name not in leaders]
    for name in others:
        (quiet,) = ax.plot(*curves[name], color="0.75", linewidth=1)
        ax.plot(*tuned[name], "o", color="0.65", ms=4)
    if others:
        ax.legend([quiet], [f"the other {len(others)}"], loc="lower right", frameon=True)
    # Labelled from left to right, so that the lines to their dots do not cross.
    for place, name in enumerate(sorted(leaders, key=tuned.__getitem__)):
        hue = _LEADER_COLOURS[leaders.index(name)]
        ax.plot(*curves[name], color=hue, linewidth=2.4, zorder=3)
        ax.plot(*tuned[name], "o", color=hue, ms=9, mec="w", zorder=4)
        ax.annotate(
            plots.plain(f"{name}\nAUC {points.loc[name, 'AUC']:.3f}"),
            tuned[name],
            (0.05 + 0.17 * place + 0.02 * place**2, 0.85),
            textcoords="axes fraction",
            color=hue,
            weight="bold",
            arrowprops={"arrowstyle": "-", "color": hue, "relpos": (0.1, 0), "linewidth": 0.8},
        )
    right = max(0.3, *(tuned[name][0] + 0.02 for name in leaders))
    bottom = min(0.6, *(tuned[name][1] - 0.02 for name in leaders))
    ax.set(xlim=(-0.006, right), ylim=(bottom, 1 + (1 - bottom) / 4))
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom - 1e-9 <= tick <= 1 + 1e-9])
    ax.set_ylabel("sensitivity (share of falls flagged)")
    ax.set_xlabel("1 − specificity (share of daily activities flagged)")
    arrow = {"arrowstyle": "->", "color": plots.INK, "relpos": (0, 0)}
    corner = "no misses, no false alarms"
    ax.annotate(corner, (0, 1), (0.02, 0.96), textcoords="axes fraction", arrowprops=arrow)
    return figure


def errors(percent: pd.DataFrame, falls: Sequence[str]) -> Figure:
    """A heat map with a row for each activity, the worst first, and a column for each detector."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 3 + 0.28 * len(percent)))
    plots.heat_map(percent, ax, high=100, digits=0)
    for label, activity in zip(ax.get_yticklabels(), percent.index, strict=True):
        label.set_color(plots.FALL if activity in falls else plots.ADL)
    plt.setp(ax.get_xticklabels(), rotation=35, ha="right", rotation_mode="anchor")
    ax.set_title("trials judged wrongly (%); falls in orange, the rest in blue")
    point_at_row(ax, "worst", 0)
    return figure
