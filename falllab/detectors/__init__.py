"""The detectors, one file for each paper."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from falllab.detectors.blocks import Reach
from falllab.detectors.feed import Alarm
from falllab.detectors.scan import Scan, Stage
from falllab.errors import DataError

if TYPE_CHECKING:
    from falllab.detectors.base import Detector
    from falllab.detectors.pipeline import PeakClassifier

__all__ = [
    "NAMES",
    "RECOMMENDED",
    "Alarm",
    "Detector",
    "PeakClassifier",
    "Reach",
    "Scan",
    "Stage",
    "detector",
]

RECOMMENDED = "falllab"

# name -> (module, class, parameters)
_DETECTORS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "sposaro": ("sposaro", "Sposaro", {}),
    "dai": ("dai", "Dai", {}),
    "he": ("he", "He", {}),
    "figueiredo": ("figueiredo", "Figueiredo", {}),
    "figueiredo-2": ("figueiredo", "Figueiredo", {"algorithm": 2}),
    "figueiredo-3": ("figueiredo", "Figueiredo", {"algorithm": 3}),
    "figueiredo-4": ("figueiredo", "Figueiredo", {"algorithm": 4}),
    "figueiredo-light": ("figueiredo", "FigueiredoLight", {}),
    "mehner": ("mehner", "Mehner", {}),
    "medrano-1nn": ("medrano", "MedranoNearestNeighbour", {}),
    "medrano-svm": ("medrano", "MedranoSVM", {}),
    "li": ("li", "Li", {}),
    RECOMMENDED: ("ours", "FallLab", {}),
}
NAMES = tuple(_DETECTORS)


def detector(name: str | None = None, **parameters: Any) -> Detector:
    """A new detector by name, with any parameters changed. No name gives the recommended one."""
    name = RECOMMENDED if name is None else name
    if name not in _DETECTORS:
        raise DataError(f"There is no detector {name!r}. Choose from: {', '.join(NAMES)}.")
    module, class_name, preset = _DETECTORS[name]
    build = getattr(import_module(f"falllab.detectors.{module}"), class_name)
    known = build().get_params()
    if unknown := [parameter for parameter in parameters if parameter not in known]:
        raise DataError(
            f"The {name} detector has no parameter {unknown[0]!r}. It has: {', '.join(known)}."
        )
    return build(**{**preset, **parameters})


def __getattr__(name: str) -> Any:
    """These come on first use, since `falllab detect` does without scikit-learn."""
    homes = {"Detector": "base", "PeakClassifier": "pipeline"}
    if name in homes:
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)
    if name in homes.values():
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
