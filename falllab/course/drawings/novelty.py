"""Lesson 6's layouts: records, their neighbours, and the curves that their scores make."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from falllab import plots
from falllab.course.drawings.parts import point_from
from falllab.recording import Array

RECORD_S = np.arange(-25, 26) / 50  # the times of a record's 51 values, from its peak
METHOD_COLOURS = {"1NN": plots.SERIES[0], "SVM": plots.SERIES[2]}
_ROC_AXES = {"xlabel": "false alarms (1 − specificity)", "ylabel": "falls caught (sensitivity)"}


def _record_panels(records: Array, about: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    """Two rows of panels, with one record in each."""
    figure, axes = plots.panels(2, len(records) // 2, sharey=True)
    figure.set_figheight(5.4)
    for ax, record, is_fall in zip(axes, records, about["is_fall"], strict=True):
        ax.plot(RECORD_S, record, color=plots.FALL if is_fall else plots.ADL)
        ax.set(xlabel="time from the peak (s)", ylabel="magnitude (g)", xticks=[-0.4, 0, 0.4])
        ax.label_outer()
    axes[0].set_ylim(0, 1.4 * records.max())
    return figure, axes


def examples(records: Array, about: pd.DataFrame) -> Figure:
    """Six records. `about` has each one's `description` and `is_fall`."""
    figure, axes = _record_panels(records, about)
    for ax, description in zip(axes, about["description"], strict=True):
        ax.set_title(plots.plain(fill(description, 26)))
    plots.point_at(axes[0], "the peak", 0, records[0, 25], (-22, 14))
    return figure


def _neighbour(ax: Axes, record: Array, neighbour: Array, colour: str) -> None:
    ax.plot(RECORD_S, neighbour, "--", color=plots.INK, lw=1.2, label="nearest stored record")
    ax.fill_between(RECORD_S, record, neighbour, color=colour, alpha=0.2, linewidth=0)


def with_neighbour(ax: Axes, record: Array, neighbour: Array, colour: str) -> None:
    """A record, its nearest stored record, and the gap between them."""
    ax.plot(RECORD_S, record, color=colour)
    _neighbour(ax, record, neighbour, colour)
    widest = np.abs(record - neighbour).argmax()
    middle_g = (record[widest] + neighbour[widest]) / 2
    corner = (0.2 if RECORD_S[widest] < 0 else 0.8, 0.93)
    point_from(ax, "one of 51 gaps", (RECORD_S[widest], middle_g), corner, ha="center")
    ax.set(xlabel="time from the peak (s)", ylabel="magnitude (g)")
    if ax is ax.figure.axes[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(0, -0.2))  # under the panel
    ax.label_outer()


def mistakes(records: Array, neighbours: Array, about: pd.DataFrame) -> Figure:
    """Three falls over three daily activities. `about` also has each one's `novelty_g`."""
    figure, axes = _record_panels(records, about)
    for n, (ax, row) in enumerate(zip(axes, about.to_dict("records"), strict=True)):
        _neighbour(ax, records[n], neighbours[n], plots.FALL if row["is_fall"] else plots.ADL)
        name = plots.plain(fill(row["description"], 26))
        ax.set_title(f"{name}\nnovelty {row['novelty_g']:.1f} g")
    for n, text in {0: "a fall, but looks ordinary", 3: "harmless, but looks new"}.items():
        point_from(axes[n], text, (0, records[n, 25]), (0.5, 0.88), ha="center")
    figure.set_figheight(6.4)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left")
    return figure


def scores_to_roc(scores: Array, is_fall: Array, points: pd.DataFrame, curve: pd.Series) -> Figure:
    """Scores with lettered thresholds, beside the ROC curve with the same letters on it."""
    figure, (left, right) = plots.panels(1, 2, sharex=False)
    figure.set_figheight(4.5)
    bins = np.linspace(0, scores.max(), 25).tolist()
    left.hist(scores[~is_fall], bins, color=plots.ADL, alpha=0.65, label="daily activity")
    left.hist(scores[is_fall], bins, color=plots.FALL, alpha=0.65, label="fall")
    left.set(xlabel="novelty (g)", ylabel="records")
    left.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="none")
    left.margins(y=0.3)
    left.locator_params(axis="y", integer=True)
    right.plot([0, *curve.index], [0, *curve], color=plots.INK)
    right.fill_between(curve.index, curve, color=plots.INK, alpha=0.08)
    right.text(0.62, 0.1, "shaded area: the AUC", ha="center")
    right.set(**_ROC_AXES)
    for n, (letter, point) in enumerate(points.iterrows()):
        threshold_g = point["threshold_g"]
        left.axvline(threshold_g, color=plots.THRESHOLD, linestyle="--")
        above = left.get_xaxis_transform()
        left.text(threshold_g, 1.02, str(letter), ha="center", weight="bold", transform=above)
        place = point["false_alarms"], point["sensitivity"]
        right.plot(*place, "o", color=plots.THRESHOLD, markersize=9)
        offset = [(18, -22), (28, -45), (35, -25)][n % 3]
        plots.point_at(right, f"{letter}: {threshold_g:.1f} g", *place, offset)
    return figure


def roc_curves(curves: dict[str, pd.Series], summary: pd.DataFrame) -> Figure:
    """Each method's curve and operating point: the whole, and its top left corner enlarged."""
    figure, (whole, corner) = plots.panels(1, 2, sharex=False)
    figure.set_figheight(4.5)
    for name, curve in curves.items():
        row, colour = summary.loc[name], METHOD_COLOURS[name]
        for ax in (whole, corner):
            label = f"{name}, AUC {row['AUC']:.3f}"
            ax.plot([0, *curve.index], [0, *curve], color=colour, label=label)
            ax.plot(1 - row["specificity"], row["sensitivity"], "o", color=colour, markersize=8)
            ax.set(**_ROC_AXES)
    last = summary.sort_values("geometric mean").iloc[0]
    reach = min(1, 0.1 + 2 * (1 - min(last["sensitivity"], last["specificity"])))
    corner.set(xlim=(-0.005, reach), ylim=(1 - reach, 1.005), title="The top left corner")
    place = 1 - last["specificity"], last["sensitivity"]
    plots.point_at(corner, f"{last.name}'s operating point", *place, (12, -60))
    whole.set_title("The whole curve")
    whole.legend(loc="lower right")
    return figure


def leakage(table: pd.DataFrame, kinds: Sequence[str]) -> Figure:
    """A panel for each `set`, and a line for each `method` across the columns `kinds`."""
    sets = table["set"].unique()
    figure, axes = plots.panels(1, len(sets), sharey=True)
    for ax, name in zip(axes, sets, strict=True):
        rows = table[table["set"] == name].set_index("method")
        for method, aucs in rows[list(kinds)].iterrows():
            ax.plot(aucs.to_numpy(), "o-", color=METHOD_COLOURS[str(method)], label=method)
        ax.set_xticks(range(len(kinds)), [kind.replace(" ", "\n") for kind in kinds])
        ax.set(title=plots.plain(name.split(" (")[0]), ylabel="AUC", xlim=(-0.3, len(kinds) - 0.7))
        ax.margins(y=0.3)
        ax.label_outer()
        worst = rows.sort_values("leakage").iloc[-1]
        halfway = (worst[kinds[-2]] + worst[kinds[-1]]) / 2
        text = f"{worst.name}'s leakage: {worst['leakage']:.3f}"
        plots.point_at(ax, text, len(kinds) - 1.5, halfway, (-20, -26))
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(low - 0.15 * (high - low), high)  # room for a label under the lowest line
    axes[0].legend(loc="lower left", ncols=2)
    return figure
