"""A lab for smartphone fall detection. For research and teaching; not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from falllab.errors import DataError, DataWarning
from falllab.recording import Dataset, Recording

if TYPE_CHECKING:
    from falllab.detectors import detector
    from falllab.evaluation import evaluate
    from falllab.explorer import explore
    from falllab.explorer.moving import watch
    from falllab.phones import read
    from falllab.storage import load

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "DataWarning",
    "Dataset",
    "Recording",
    "detector",
    "evaluate",
    "explore",
    "load",
    "read",
    "watch",
]

# Imported on first use, so that reading a file does not wait for scikit-learn and the widgets.
_HOMES = {
    "load": "storage",
    "read": "phones",
    "detector": "detectors",
    "evaluate": "evaluation",
    "explore": "explorer",
    "watch": "explorer.moving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'falllab' has no attribute {name!r}")
    return getattr(import_module(f"falllab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
