"""A phone in perspective, with its three axes and what its accelerometer reads."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon
from scipy.spatial.transform import Rotation

from falllab import plots
from falllab.recording import Array

# The room's x runs to the right, y away from the viewer and z up. The rows are the page's right,
# the page's up, and the direction of the viewer, who stands a little above and to the right.
_VIEW = np.array([[0.866, 0.5, 0.0], [-0.25, 0.433, 0.866], [0.433, -0.75, 0.5]])
_CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])


def phone(ax: Axes, pitch_deg: float, roll_deg: float) -> None:
    """The phone at Android's pitch and roll. Its screen is blue, its back grey."""
    to_page = _VIEW @ _to_room(pitch_deg, roll_deg)
    floor = (_CORNERS * 1.05 + [0, 0, -0.95]) @ _VIEW.T
    ax.add_patch(Polygon(floor[:, :2], color="#F0F0F0", zorder=0))
    ax.text(floor[1, 0], floor[1, 1] + 0.17, "floor", color="#666666", ha="center", size=11)
    body = (_CORNERS * [0.42, 0.8, 0]) @ to_page.T
    screen_shows = to_page[2, 2] > 0
    face = "#DCEBF5" if screen_shows else "#BBBBBB"
    ax.add_patch(Polygon(body[:, :2], facecolor=face, edgecolor=plots.INK, linewidth=2.5))
    camera = to_page @ [-0.25, 0.66, 0]
    ax.add_patch(Circle((camera[0], camera[1]), 0.04, color=plots.INK))
    for name, tip, hue in zip("xyz", 1.3 * to_page[:2].T, plots.SERIES, strict=False):
        layer = 0.5 if name == "z" and not screen_shows else 3  # behind the phone, or before it
        arrow = {"arrowstyle": "-|>", "color": hue, "lw": 3}
        ax.annotate("", tip, (0, 0), arrowprops=arrow, zorder=layer)
        across, up = tip * (1 + 0.13 / max(float(np.linalg.norm(tip)), 0.01))
        ax.text(across, up, name, color=hue, size=16, weight="bold", ha="center", va="center")
    ax.set(xlim=(-1.55, 1.55), ylim=(-1.6, 1.55), aspect="equal")
    ax.axis("off")


def bars(ax: Axes, reading: Array) -> None:
    """A reading's three components, in the colours of the phone's axes."""
    drawn = ax.bar(list("xyz"), reading, color=plots.SERIES[:3])
    ax.bar_label(drawn, [f"{value:z.1f}" for value in reading], padding=3)
    ax.axhline(0, color=plots.INK, linewidth=1)
    ax.set(ylim=(-12, 12), xlabel="axis", ylabel="reading (m/s²)")


def _to_room(pitch_deg: float, roll_deg: float) -> Array:
    """The phone's axes as columns: rolled about y, then pitched about its own x."""
    return Rotation.from_euler("YX", [-roll_deg, -pitch_deg], degrees=True).as_matrix()
