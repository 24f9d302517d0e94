"""The figures of the lesson on tuning thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from falllab import features, plots
from falllab.course.drawings.parts import label, legend_below
from falllab.course.drawings.parts import unit as unit  # the lesson calls it from here
from falllab.detectors import Scan
from falllab.recording import Recording


def three_questions(recording: Recording, scan: Scan) -> Figure:
    """SV, AV and CA with their thresholds, and what Alg1 measured at its most fall-like peak."""
    # The detector works out CA only at its candidates, so the trace between them is added here.
    time, traces = features.traces(recording, ["SV", "AV", "CA"])
    figure, axes = plots.panels(3)
    row = scan.nearest_row
    for ax, stage in zip(axes, scan.stages, strict=True):
        trace = traces[stage.name]
        plots.line(ax, time, trace, color=plots.INK, linewidth=1.1)
        ax.axhline(stage.threshold, color=plots.THRESHOLD, linestyle="--", label="threshold")
        ax.set(ylabel=label(stage.name), ylim=(0, 1.15 * max(np.nanmax(trace), stage.threshold)))
        if row is None or np.isnan(value := stage.values[row]):
            continue
        at_s = scan.impact_s[row]
        ax.axvline(at_s, color=plots.PUBLISHED, linewidth=1, zorder=1, label="the peak")
        if stage.window_s:
            start_s, end_s = at_s + np.array(stage.window_s)
            ax.axvspan(start_s, end_s, color=plots.THRESHOLD, alpha=0.09, linewidth=0)
            at_s = time[np.where((time >= start_s) & (time <= end_s), trace, -1).argmax()]
        ax.plot(at_s, value, "o", color=plots.FALL)
        verdict = "passes" if stage.passes()[row] else "FAILS"
        height = value / ax.get_ylim()[1]
        offset = (110 if at_s < 0.55 * time[-1] else -110, 70 * (0.8 - height))
        plots.point_at(ax, f"{verdict}: {stage.describe(row)}", at_s, value, offset)
    axes[0].set_title(plots.plain(recording.name))
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    axes[-1].set_xlabel("time (s)")
    return figure


def lowest_falls(peaks: pd.DataFrame, thresholds: pd.Series) -> Figure:
    """A dot for each trial along each feature, and the threshold that the lowest fall sets."""
    figure, axes = plots.panels(len(thresholds), sharex=False)
    is_fall = peaks["is_fall"].to_numpy()
    heights = is_fall + np.random.default_rng(0).uniform(-0.22, 0.22, len(peaks))
    for ax, name in zip(axes, thresholds.index, strict=True):
        hues = np.where(is_fall, plots.FALL, plots.ADL)
        ax.scatter(peaks[name], heights, 14, hues, alpha=0.6, linewidth=0)
        ax.axvline(thresholds[name], color=plots.THRESHOLD, linestyle="--")
        ax.set_yticks([0, 1], ["daily activities", "falls"])
        ax.set(xlabel=label(name), ylim=(-0.4, 2))
        lowest = peaks.loc[is_fall, name].idxmin()
        ax.plot(thresholds[name], heights[lowest], "o", color=plots.FALL, mec=plots.INK)
        text = f"the lowest fall, {peaks['trial'][lowest]}"
        plots.point_at(ax, text, thresholds[name], heights[lowest], (25, 27))
    return figure


def false_alarms(shares: pd.DataFrame) -> Figure:
    """A pair of bars for each activity, and a label where the second outgrows the first most."""
    figure, (ax,) = plots.panels()
    shares.rename(index=plots.plain).plot.barh(ax=ax, color=["#9CC9E3", plots.ADL], width=0.8)
    ax.invert_yaxis()
    ax.set(xlabel="share of trials with a false alarm", ylabel="", xlim=(0, 1))
    ax.legend(title="judging", loc="upper left", bbox_to_anchor=(1, 1))
    before, after = shares.to_numpy().T
    row = int(np.argmax(after - before))
    if after[row] > before[row]:
        text = f"from {before[row]:.0%}\nto {after[row]:.0%}"
        plots.point_at(ax, text, after[row], row + 0.2, offset=(25, 0))
    return figure


def asked_and_obtained(chosen: pd.DataFrame) -> Figure:
    """Both rates against the sensitivity asked for, on the training trials and on new people."""
    figure, (ax,) = plots.panels()
    for rate, hue in {"sensitivity": plots.FALL, "specificity": plots.ADL}.items():
        ax.plot(chosen[f"same trials {rate}"], "o--", color=hue, label=f"{rate}, promised")
        ax.plot(chosen[f"other people {rate}"], "o-", color=hue, label=f"{rate}, new people")
    ax.set(xlabel="sensitivity asked for", ylabel="share judged correctly", xticks=chosen.index)
    ax.legend(loc="lower left", bbox_to_anchor=(1, 0.45))
    lowest = chosen.loc[1.0].min()
    ax.set_ylim(bottom=chosen.min(axis=None) - 0.05)
    plots.point_at(ax, "the paper's rule", 1.0, lowest, (-40, -22) if lowest < 0.85 else (-5, -75))
    return figure


def sweeps(table: pd.DataFrame, thresholds: pd.Series) -> Figure:
    """Both rates against each feature's threshold, with the tuned value marked."""
    figure, axes = plots.panels(1, len(thresholds), sharex=False, sharey=True)
    for ax, name in zip(axes, thresholds.index, strict=True):
        sweep = table[table["feature"] == name]
        ax.plot(sweep["threshold"], sweep["sensitivity"], color=plots.FALL, label="sensitivity")
        ax.plot(sweep["threshold"], sweep["specificity"], color=plots.ADL, label="specificity")
        ax.axvline(thresholds[name], color=plots.THRESHOLD, linestyle="--")
        ax.set(xlabel=f"threshold of {label(name)}", ylim=(0, 1.03))
    plots.point_at(axes[-1], "the paper's\nrule", thresholds.iloc[-1], 0.3, (18, -25))
    kept = sweep[sweep["sensitivity"] >= 0.97 * sweep["sensitivity"].max()].iloc[-1]
    text = f"{kept['sensitivity']:.0%} of the\nfalls still pass"
    plots.point_at(axes[-1], text, kept["threshold"], kept["sensitivity"], (0, -85))
    axes[0].set_ylabel("share judged correctly")
    legend_below(figure)
    return figure


def boundary(ax: Axes, points: pd.DataFrame, svm: Any, boxes: Mapping[str, pd.Series]) -> None:
    """The trials on the two features that `svm` was fitted to, its fall side, and each box."""
    across, up = svm.feature_names_in_
    x, y = np.meshgrid(*(np.linspace(0, 1.05 * points[name].max(), 90) for name in (across, up)))
    side = svm.decision_function(pd.DataFrame({across: x.ravel(), up: y.ravel()})).reshape(x.shape)
    ax.contourf(x, y, side, [0, 1e9], colors=plots.FALL, alpha=0.12)
    ax.contour(x, y, side, [0], colors=plots.INK, linewidths=1.2)
    for is_fall, (kind, hue) in zip([True, False], plots.CLASS_COLOURS.items(), strict=True):
        shown = points[points["is_fall"] == is_fall]
        ax.scatter(shown[across], shown[up], 13, hue, linewidth=0, label=kind)
    ax.plot([], [], color=plots.INK, linewidth=1.2, label="the SVM's boundary")
    for (name, box), dashes in zip(boxes.items(), ["--", ":"], strict=False):
        corner = [box[across], box[across], x.max()], [y.max(), box[up], box[up]]
        ax.plot(*corner, dashes, color=plots.THRESHOLD, linewidth=2, label=name)
    ax.set(xlabel=label(across), ylabel=label(up), xlim=0.8 * points[across].min())
