"""Interactive panels for JupyterLab: traces to zoom into, thresholds on sliders, and a scatter."""

from __future__ import annotations

import base64
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython import get_ipython
from IPython.display import display

from falllab import detectors, phones, plots, storage
from falllab.detectors import Detector
from falllab.errors import DataError
from falllab.explorer.parts import Settings
from falllab.explorer.recipe import Recipe
from falllab.explorer.scatter import ScatterPanel
from falllab.explorer.thresholds import ThresholdPanel
from falllab.explorer.traces import TracePanel, first_of
from falllab.features import FEATURES
from falllab.recording import Dataset, Recording

__all__ = ["explore"]

_PANELS = ("traces", "thresholds", "scatter")


def explore(
    trials: Dataset | Recording | str | os.PathLike[str],
    *,
    panel: str = "traces",
    trial: str | None = None,
    beside: Recording | str | None = None,
    features: Sequence[str] = (),
    cutoff_hz: float | None = 5.0,
    rate_hz: float | None = None,
    detector: Detector | str | None = None,
    between_s: tuple[float, float] | None = None,
) -> widgets.Widget:
    """Open a data set or one recording in JupyterLab. Anywhere else it shows as a picture.

    trials: what `falllab.load` or `falllab.read` gave, or the name or path to give them.
    panel: the tab to open: "traces", "thresholds" or "scatter". One recording has only the first.
    trial: the name of the trial to start on. beside: a second trial's name, or any recording.
    features: names from `features.FEATURES`, drawn under the magnitude after a low-pass at
        `cutoff_hz` (None for no filter). The first two are the scatter's axes.
    rate_hz: resample first. None leaves the samples as recorded, and computes features at 50 Hz.
    detector: a detector, or the name of one, whose stages and alarms to draw.
    between_s: the stretch to start zoomed in on, from and to.
    """
    here = inspect.currentframe()
    recipe = Recipe(here.f_back if here else None)
    if isinstance(trials, str | os.PathLike):
        recipe.came_from(Path(trials))
        trials = _opened(trials)
    if not isinstance(trials, Dataset | Recording) or len(trials) == 0:
        raise DataError("There is nothing to explore. Pass what falllab.load or falllab.read gave.")
    trial = trial or first_of(trials, is_fall=True)
    if isinstance(trials, Recording):  # which has no trials to name
        trial, beside = None, trials if isinstance(beside, str) else beside
    shown = [features] if isinstance(features, str) else list(features)
    cutoff_hz, rate_hz, detector = cutoff_hz or None, rate_hz or None, detector or None
    given = trials, trial, beside, shown, cutoff_hz, rate_hz, detector, _span(between_s)
    settings = Settings(*given)
    _check(settings, panel)
    plots.use_style()
    first = TracePanel(*given, recipe)
    panels: dict[str, Any] = {"traces": first}
    if isinstance(trials, Dataset):
        start = trial, settings.detector, settings.between_s
        panels["thresholds"] = ThresholdPanel(trials, *start, recipe)
        panels["scatter"] = ScatterPanel(settings, recipe, first.settings, first.choose)
    return _Explorer(panels, panel)


def _opened(place: str | os.PathLike[str]) -> Dataset | Recording:
    try:
        return storage.load(place)
    except DataError as not_a_set:
        path = os.path.expanduser(place)
        if not os.path.exists(path):
            raise
        try:
            return phones.read(path)
        except DataError as not_an_export:
            raise (not_a_set if os.path.isdir(path) else not_an_export) from None


def _span(between_s: Any) -> tuple[float, float] | None:
    if between_s is None:
        return None
    try:
        start_s, end_s = map(float, between_s)
    except (TypeError, ValueError):
        start_s = end_s = np.nan
    if not -np.inf < start_s < end_s < np.inf:
        raise DataError(f"between_s is {between_s!r}. Give seconds from and to, such as (30, 45).")
    return start_s, end_s


def _check(settings: Settings, panel: str) -> None:
    trials, detector = settings.trials, settings.detector
    panels = list(_PANELS) if isinstance(trials, Dataset) else ["traces"]
    if panel not in panels:
        raise DataError(
            f"There is no panel {panel!r} for this data. Choose from: {', '.join(panels)}."
        )
    if unknown := set(settings.features) - set(FEATURES):
        raise DataError(
            f"There is no feature {min(unknown)!r}. Choose from: {', '.join(FEATURES)}."
        )
    for name in ("cutoff_hz", "rate_hz"):
        if (value := getattr(settings, name)) is not None and not 0 < value < np.inf:
            raise DataError(f"{name} is {value}. Give a positive number, or None.")
    if isinstance(detector, str):
        detectors.detector(detector)
    elif not isinstance(detector, Detector | None):
        raise DataError(
            f"{detector!r} is not a detector. Give a name, or what falllab.detector gave. "
            "PeakClassifier makes a detector of a scikit-learn classifier."
        )
    for trial in (settings.trial, settings.beside):
        if isinstance(trial, str) and isinstance(trials, Dataset):
            trials[trial]


def _is_unattended() -> bool:
    """Whether a program runs this cell, as papermill does: then nobody could answer `input`."""
    kernel = getattr(get_ipython(), "kernel", None)
    request = kernel.get_parent() if kernel and hasattr(kernel, "get_parent") else {}
    return request.get("content", {}).get("allow_stdin") is False


class _Explorer(widgets.Tab):
    def __init__(self, panels: dict[str, Any], first: str) -> None:
        super().__init__(list(panels.values()))
        for number, name in enumerate(panels):
            self.set_title(number, name.capitalize())
        self.selected_index = list(panels).index(first)
        # A panel does its work when it is looked at. Where nobody looks, no chart is made, and the
        # executed notebook is spared plotly's megabytes.
        self.observe(lambda change: self.children[change.new].redraw(), "selected_index")
        self._is_still = _is_unattended()
        if not self._is_still:
            panels[first].redraw()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A picture travels with the widget, for readers with no kernel."""
        bundle: dict[str, Any] = {
            "text/plain": "<falllab explorer: run this cell in JupyterLab to use it>",
            "image/png": base64.b64encode(self.children[self.selected_index].picture()).decode(),
        }
        if not self._is_still:
            view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
            bundle["application/vnd.jupyter.widget-view+json"] = view
        return bundle

    def _ipython_display_(self, **options: Any) -> None:
        # In place of ipywidgets 7's, which would leave out the picture.
        display(self._repr_mimebundle_(), raw=True)

    def __repr__(self) -> str:
        return "<falllab explorer>"
