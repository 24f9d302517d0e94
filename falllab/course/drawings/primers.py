"""The primers' diagrams: two classes on a line or a plane, and what a model makes of them."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from falllab import plots
from falllab.course.drawings.parts import box, grid_of_boxes
from falllab.recording import Array


def peaks_on_a_line(ax: Axes, peak_g: Array, is_fall: Array, threshold_g: float) -> None:
    """A row of dots for each class, with the side of the threshold that alarms shaded."""
    ax.plot(peak_g[is_fall], np.ones(is_fall.sum()), "^", color=plots.FALL, markersize=9)
    ax.plot(peak_g[~is_fall], np.zeros((~is_fall).sum()), "o", color=plots.ADL, markersize=7)
    low, high = peak_g.min() - 0.3, peak_g.max() + 0.3
    ax.axvline(threshold_g, color=plots.THRESHOLD)
    ax.axvspan(threshold_g, high, color=plots.THRESHOLD, alpha=0.08)
    ax.annotate(
        "alarm", (threshold_g, 1.6), (5, 0), textcoords="offset points", color=plots.THRESHOLD
    )
    ax.set_yticks([0, 1], ["daily\nactivities", "falls"])
    ax.set(xlim=(low, high), ylim=(-0.7, 1.85), xlabel="made-up peak (g)")


def outcomes_on_a_line(ax: Axes, counts: dict[str, int]) -> None:
    """Write each count under its dots, in a panel drawn by `peaks_on_a_line`."""
    for place, (name, count) in enumerate(counts.items()):
        row, column = divmod(place, 2)
        across, side = [(0.98, "right"), (0.02, "left")][column]
        ax.text(across, 0.7 - row, f"{count} {name}", ha=side, transform=ax.get_yaxis_transform())


def confusion(ax: Axes, counts: dict[str, int]) -> None:
    """Four boxes, in the order: caught, missed, false alarms, quiet."""
    grid_of_boxes(ax, ["falls", "daily\nactivities"], ["alarm", "no alarm"])
    ax.set_xlabel("what the detector said")
    for place, (name, count) in enumerate(counts.items()):
        row, column = divmod(place, 2)
        hue, alpha = (plots.FALL, plots.ADL)[row], 0.35 if row == column else 0.08
        box(ax, row, column, f"{count}\n{name}", (hue, alpha), size=14)


def bootstrap(ax: Axes, means: Array, ends: Array, unit: str) -> None:
    """A histogram of resampled sensitivities, with their interval shaded."""
    low, high = ends
    # The means are multiples of 0.005: these edges put three of them in every bar.
    ax.hist(means, bins=np.arange(0.4975, 0.96, 0.015).tolist(), color=plots.INK)
    ax.axvspan(low, high, color="grey", alpha=0.2, zorder=0)
    ax.set(title=f"Resampling {unit}: {low:.2f} to {high:.2f}", ylabel="resamples")
    plots.point_at(ax, "95% interval", low, 130, (-35, 0))


def rounds(folds: int) -> Figure:
    """Cross-validation as a grid: a row for each round, a column for each fold."""
    figure, ax = plt.subplots(figsize=(plots.WIDTH_IN, 3.4))
    numbers = range(folds)
    grid_of_boxes(ax, [f"round {n}" for n in numbers], [f"fold {n}" for n in numbers])
    ax.set_xlabel("all the trials, dealt into folds")
    for row, column in np.ndindex(folds, folds):
        if row == column:
            box(ax, row, column, "test", plots.SERIES[4], color="white")
        else:
            box(ax, row, column, "train", "#E4E4E4", color=plots.INK)
    return figure


def two_classes(ax: Axes, points: Array, is_fall: Array, *, legend: bool = True) -> None:
    """Points with two features: falls as triangles, daily activities as dots."""
    across, up = points.T
    ax.scatter(across[is_fall], up[is_fall], 26, plots.FALL, marker="^", label="fall", zorder=2)
    ax.scatter(across[~is_fall], up[~is_fall], 20, plots.ADL, label="daily activity", zorder=2)
    if legend:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)


def regions(ax: Axes, model: Any) -> None:
    """Tint the visible plane with the class that a fitted model predicts there."""
    across, up, points = _grid(ax)
    # Where the model has scores, they give a smoother edge than its verdicts do.
    graded = hasattr(model, "decision_function")
    scores = model.decision_function(points) if graded else model.predict(points) - 0.5
    hues = [plots.ADL, plots.FALL]
    ax.contourf(
        across, up, scores.reshape(across.shape), [-1e9, 0, 1e9], colors=hues, alpha=0.17, zorder=0
    )
    ax.grid(False)


def street(ax: Axes, model: Any) -> None:
    """A support vector machine's boundary, the edges of its margin, and its support vectors."""
    across, up, points = _grid(ax)
    scores = model.decision_function(points).reshape(across.shape)
    ax.contourf(across, up, scores, [-1, 1], colors="#E8E8E8", zorder=0)
    ax.contour(across, up, scores, [-1, 0, 1], colors=plots.INK, linestyles=[":", "-", ":"])
    vectors = model.support_vectors_
    ax.scatter(vectors[:, 0], vectors[:, 1], 130, facecolor="none", edgecolor=plots.INK)
    ax.grid(False)


def discs(ax: Axes, centres: Array, radius: float) -> None:
    """Shade everything within `radius` of a centre."""
    for across, up in centres:
        ax.add_patch(Circle((across, up), radius, color="#D5E7F2", zorder=0))
    ax.set_aspect("equal")


def _grid(ax: Axes) -> tuple[Array, Array, Array]:
    across, up = np.meshgrid(np.linspace(*ax.get_xlim(), 120), np.linspace(*ax.get_ylim(), 120))
    return across, up, np.column_stack([across.ravel(), up.ravel()])
