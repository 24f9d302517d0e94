"""Sheets as a picture, for papermill, the lessons' pages and readers with no kernel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from falllab import plots
from falllab.explorer.parts import canvas, heading, png
from falllab.explorer.sheet import MARKS, Sheet


def title(sheet: Sheet) -> list[str]:
    """Which recording it is, and what is to be seen in it."""
    if (judgement := sheet.judgement) is None:
        names = ", ".join(["The acceleration's magnitude", *sheet.features])
        return [sheet.title, " and ".join(names.rsplit(", ", 1))]
    seen = f"{sheet.detector_name}: {judgement.verdict()}"
    if (row := sheet.focus) is not None:
        at_s, failed = judgement.scan.impact_s[row], judgement.failed(row)
        if failed:
            seen += f". Nearest, at {at_s:.1f} s: {'; '.join(failed)}"
        elif judgement.kinds[row] == "alarm":
            seen += f". At {at_s:.1f} s it passes every stage"
            seen += f", with {judgement.score.describe(row)}" if judgement.score else ""
        elif judgement.kinds[row] == "undecided":
            unknown = [s.name for s in judgement.scan.stages if np.isnan(s.values[row])]
            seen += f". Undecided at {at_s:.1f} s: it cannot measure {', '.join(unknown)}"
    return [sheet.title, seen]


def picture(sheets: Sequence[Sheet]) -> bytes:
    lines = [sheet.lines() for sheet in sheets]
    panels = list(dict.fromkeys(name for own in lines for name in own))
    figure = canvas(1.4 + 1.4 * max(len(panels), 2))
    grid = figure.subplots(len(panels), len(sheets), sharex="col", sharey="row", squeeze=False)
    for axes, sheet, own in zip(grid.T, sheets, lines, strict=True):
        colour = plots.INK if sheet.judgement else plots.colour(sheet.working.original)
        for ax, panel in zip(axes, panels, strict=True):
            if panel in own:
                ax.plot(*own[panel].points(sheet.view), color=colour, linewidth=1)
            ax.set_ylabel(plots.plain(panel.replace(" (", "\n(").replace(", ", ",\n")), fontsize=11)
            _decisions(ax, sheet, panel, with_marks=ax is axes[0])
            if len(sheets) == 1 and ax.get_legend_handles_labels()[0]:
                ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
            ax.label_outer()
        letters = 80 // len(sheets)
        axes[0].set_title("\n".join(heading(line, letters) for line in title(sheet)))
        axes[-1].set(xlabel="time (s)", xlim=sheet.view)
    return png(figure)


def _decisions(ax: Axes, sheet: Sheet, panel: str, with_marks: bool) -> None:
    on_time = ax.get_xaxis_transform()
    for stage, dashes in zip(sheet.stages_on(panel), ["--", ":", "-."] * 3, strict=False):
        rule = plots.plain(f"{stage.name} {'≥' if stage.above else '≤'} {stage.threshold:.3g}")
        ax.axhline(stage.threshold, color=plots.THRESHOLD, ls=dashes, linewidth=1, label=rule)
    for window in sheet.windows_on(panel):
        ax.axvspan(*window, color=plots.THRESHOLD, alpha=0.09, linewidth=0)
    if sheet.judgement:
        plots.unjudged(sheet.judgement.scan, ax, "not judged" if with_marks else None)
    for kind, times_s in sheet.marks().items() if with_marks else ():
        _, _, marker, colour = MARKS[kind]
        heights = [0.94] * len(times_s)
        ax.plot(times_s, heights, ls="", marker=marker, color=colour, label=kind, transform=on_time)
        ax.set_ymargin(0.17)
