"""Labels, legends and grids that the drawings of several lessons share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from falllab import plots
from falllab.features import FEATURES


def unit(feature: str) -> str:
    """The unit of one of Figueiredo's features, or of the detector's stage that measures it."""
    return FEATURES[feature.removesuffix("_l1")].unit


def label(feature: str) -> str:
    """A feature's name with its unit."""
    return f"{feature} ({unit(feature)})"


def point_from(
    ax: Axes, text: str, point: tuple[float, float], place: tuple[float, float], **style: Any
) -> None:
    """An arrow to `point`, from a label whose `place` is given in shares of the panel."""
    arrow = {"arrowstyle": "->", "color": plots.INK}
    ax.annotate(text, point, place, textcoords="axes fraction", arrowprops=arrow, **style)


def point_at_row(ax: Axes, text: str, row: int) -> None:
    """A label to the right of a heat map, with an arrow to the end of one of its rows."""
    edge = ax.get_xlim()[1] - 0.001  # a label is not drawn unless its point is inside the panel
    plots.point_at(ax, text, edge, row, (22, 0))


def legend_below(figure: Figure) -> None:
    """One legend for all the panels, from the first one's labels."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    # An "outside" legend slides onto the data stamp when saved, so a blank label makes the room.
    figure.supxlabel(" " if len(labels) <= 3 else " \n \n ")
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, -0.02), "bbox_transform": figure.transFigure}
    figure.legend(handles, labels, loc="lower center", ncols=3, **place)


def grid_of_boxes(ax: Axes, rows: Sequence[str], columns: Sequence[str]) -> None:
    """A bare panel with named rows, the first at the top, and named columns, for `box` to fill."""
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)


def box(ax: Axes, row: int, column: int, text: str, fill: Any, **text_style: Any) -> None:
    ax.add_patch(Rectangle((column - 0.48, row - 0.45), 0.96, 0.9, color=fill))
    ax.text(column, row, text, ha="center", va="center", **text_style)
