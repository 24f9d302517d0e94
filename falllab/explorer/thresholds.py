"""The second panel: Figueiredo's three thresholds on sliders, scored over a whole data set."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property, lru_cache
from html import escape

import ipywidgets as widgets
import numpy as np
import pandas as pd
from sklearn.base import clone

from falllab import detectors, plots
from falllab.detectors import Detector, Scan
from falllab.detectors.figueiredo import Figueiredo
from falllab.detectors.tuning import tuned_parameters
from falllab.evaluation import metrics
from falllab.explorer.envelope import Span
from falllab.explorer.judgement import Judgement
from falllab.explorer.parts import CodeBox, Settings, canvas, heading, label, look, png, row, words
from falllab.explorer.recipe import Recipe
from falllab.explorer.sheet import Sheet, Working, activity_names
from falllab.explorer.viewer import Viewer
from falllab.recording import Array, Dataset

# stage -> (the detector's parameter, the unit, the slider's top)
_SLIDERS = {
    "SV": ("sv_threshold_ms2", "m/s²", 60),
    "AV": ("av_threshold_deg", "°", 60),
    "CA": ("ca_threshold_deg", "°", 120),
}


class Scoring:
    """What `falllab.evaluate` gives at any thresholds. Each trial is measured once, and a slider
    only compares. It starts from the user's detector, if that is one of Figueiredo's."""

    def __init__(self, trials: Dataset, given: Detector | str | None) -> None:
        self.trials = trials
        given = detectors.detector(given) if isinstance(given, str) else given
        self.start = Figueiredo()
        if isinstance(given, Figueiredo) and self.trials.has(*given.sensors):
            self.start = clone(given).set_params(**tuned_parameters(given))
        self._played_out = cache(self._measure_played_out)
        self._every_peak = lru_cache(1)(self._scan_every_peak)

    @cached_property
    def _peaks(self) -> tuple[Array, Array, Array]:
        """Every peak's values (a column a stage) and trial; and which trials are too short."""
        found = [np.column_stack(list(self.start.examples(r).values())) for r in self.trials]
        owners = np.repeat(np.arange(len(found)), [len(peaks) for peaks in found])
        longest_s = np.array([max(s.duration_s for s in r.segments()) for r in self.trials])
        return np.concatenate(found), owners, longest_s < self.start.min_duration_s

    def _measure_played_out(self, trial: int) -> Array:
        peaks = self.start.examples(self.start.played_out(self.trials[trial]))
        return np.column_stack(list(peaks.values()))

    def outcomes(self, detector: Figueiredo) -> pd.DataFrame:
        (values, owners, too_short), index = self._peaks, self.trials.index
        limits, trials = list(detector.thresholds.values()), np.arange(len(index))
        flagged = np.isin(trials, owners[(values >= limits).all(axis=1)])
        unfinished = too_short | np.isin(trials, owners[~(values < limits).any(axis=1)])
        for trial in trials[unfinished & ~flagged & ~index["is_fall"].to_numpy()].tolist():
            flagged[trial] = (self._played_out(trial) >= limits).all(axis=1).any()
        return index.assign(flagged=flagged)

    def _scan_every_peak(self, trial: str) -> Scan:
        return clone(self.start).set_params(sv_threshold_ms2=0).scan(self.trials[trial])

    def judgement(self, detector: Figueiredo, trial: str) -> Judgement:
        scan, limits = self._every_peak(trial), detector.thresholds
        kept = (scan.stages[0].values >= limits["SV"]) | (detector.scoring != "every")
        stages = [replace(s, values=s.values[kept], threshold=limits[s.name]) for s in scan.stages]
        scan = replace(scan, impact_s=scan.impact_s[kept], decided_s=scan.decided_s[kept])
        return Judgement(detector, self.trials[trial], replace(scan, stages=stages))

    def picture(self, detector: Figueiredo) -> bytes:
        outcomes, names = self.outcomes(detector), activity_names(self.trials)
        rates = metrics.by_activity(outcomes)
        figure = canvas(1.8 + 0.23 * max(len(rates), 8))
        left, right = figure.subplots(1, 2, width_ratios=[1, 1])
        counts = _confusion(outcomes).rename(index={"daily activities": "daily\nactivities"})
        plots.heat_map(counts, left, high=counts.to_numpy().max(), digits=0)
        colours = np.where(rates["is_fall"], plots.FALL, plots.ADL)
        right.barh(range(len(rates)), rates["correct"], color=colours)
        right.set_yticks(range(len(rates)), [plots.plain(names[a][:40]) for a in rates.index])
        right.set(xlabel="share judged correctly", xlim=(0, 1))
        right.invert_yaxis()
        limits = ", ".join(
            f"{s} ≥ {detector.thresholds[s]:.3g} {u}" for s, (_, u, _) in _SLIDERS.items()
        )
        title = f"What {limits} get right and wrong ({label(self.trials)})"
        figure.suptitle(heading(title.replace(" °", "°"), 90), fontsize=12)
        return png(figure)


class ThresholdPanel(widgets.VBox):
    def __init__(
        self,
        trials: Dataset,
        trial: str | None = None,
        detector: Detector | str | None = None,
        between_s: Span | None = None,
        recipe: Recipe | None = None,
    ) -> None:
        self._scoring, writer = Scoring(trials, detector), recipe or Recipe(None)
        self._trials, self._detector = self._scoring.trials, self._scoring.start
        self._names, self._refilling = activity_names(self._trials), False
        self._working, self._between_s = Working(trials[trial or 0]), between_s
        self._sliders = {}
        for stage, (parameter, unit, top) in _SLIDERS.items():
            value = self._detector.thresholds[stage]
            self._sliders[parameter] = slider = widgets.FloatSlider(
                value,
                min=min(0, value),
                max=max(top, value),
                step=0.05,
                description=f"{stage} ({unit})",
                **look("290px"),
            )
            slider.observe(lambda _: self.redraw(), "value")
        self._matrix, self._rates = words(), words(max_height="160px", overflow="auto")
        self._rates.layout.flex = "1 1 280px"
        self._wrong = widgets.Select(rows=7, layout={"width": "220px"})
        self._wrong.observe(self._on_choice, "value")
        self._viewer: Viewer | None = None
        self._code = CodeBox(lambda: writer.code(self._settings(), "thresholds"))
        listed = widgets.VBox([widgets.HTML("<b>Wrong trials</b>: choose one"), self._wrong])
        scores = row(self._matrix, self._rates, listed, grid_gap="0 20px")
        super().__init__([row(*self._sliders.values()), scores])

    def _settings(self) -> Settings:
        zoom = self._viewer.sheets[0].zoom if self._viewer else None
        name = self._working.original.name
        return Settings(self._trials, name, detector=self._detector, between_s=zoom)

    def picture(self) -> bytes:
        return self._scoring.picture(self._detector)

    def redraw(self) -> None:
        values = {name: round(slider.value, 12) for name, slider in self._sliders.items()}
        self._detector = clone(self._scoring.start).set_params(**values)
        outcomes = self._scoring.outcomes(self._detector)
        self._matrix.value = _matrix_html(outcomes, label(self._trials))
        self._rates.value = _rates_html(metrics.by_activity(outcomes), self._names)
        wrong = outcomes[outcomes["flagged"] != outcomes["is_fall"]]
        wrong = wrong.sort_values("is_fall", ascending=False, kind="stable")
        kinds = np.where(wrong["is_fall"], "missed", "false alarm")
        self._refilling = True  # new options select the first one for a moment
        self._wrong.options = [(f"{k}: {n}", n) for k, n in zip(kinds, wrong["trial"], strict=True)]
        self._open(self._working.original.name)

    def _on_choice(self, _: object) -> None:
        if not self._refilling and self._wrong.value is not None:
            self._open(self._wrong.value)

    def _open(self, trial: str) -> None:
        self._refilling = True
        self._wrong.value = trial if any(trial == name for _, name in self._wrong.options) else None
        self._refilling = False
        if trial != self._working.original.name:
            self._working = Working(self._trials[trial])
        judgement = self._scoring.judgement(self._detector, trial)
        sheet = Sheet(self._working, self._trials, judgement=judgement)
        if self._viewer is None:
            self._viewer, sheet.zoom = Viewer(self._open, self._code.refresh), self._between_s
            self.children += (self._viewer, self._code)
        self._viewer.show([sheet])


def _confusion(outcomes: pd.DataFrame) -> pd.DataFrame:
    is_fall, flagged = outcomes["is_fall"].to_numpy(), outcomes["flagged"].to_numpy()
    counts = [
        [(truth & said).sum() for said in (flagged, ~flagged)] for truth in (is_fall, ~is_fall)
    ]
    return pd.DataFrame(counts, ["falls", "daily activities"], ["flagged", "not flagged"])


def _matrix_html(outcomes: pd.DataFrame, title: str) -> str:
    rates = metrics.summarise(outcomes)
    sensitivity = f"{rates['sensitivity']:.3f}" if rates["falls"] else "(no falls)"
    specificity = f"{rates['specificity']:.3f}" if rates["adl"] else "(no daily activities)"
    return (
        f'<div class="falllab-confusion"><b>{escape(title)}</b>'
        f"{_confusion(outcomes).to_html(border=0)}"
        f"sensitivity <b>{sensitivity}</b><br>"
        f"specificity <b>{specificity}</b></div>"
    )


def _rates_html(rates: pd.DataFrame, names: dict[str, str]) -> str:
    rows = "".join(
        f'<tr><td>{escape(names[activity])}</td><td><div style="height: 10px; '
        f'width: {correct:.0%}; background: {plots.FALL if is_fall else plots.ADL}"></div></td>'
        f"<td>{correct:.2f}</td></tr>"
        for activity, is_fall, correct in rates[["is_fall", "correct"]]
        .sort_values("correct", kind="stable")
        .itertuples()
    )
    return f'<b>Judged correctly</b>, worst first<table class="falllab-rates">{rows}</table>'
