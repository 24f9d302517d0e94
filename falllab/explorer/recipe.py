"""Python that brings back what an explorer shows.

Data and detectors do not remember how they were made. So each guess at that is carried out, and
used only if it gives the same thing. What cannot be rebuilt goes by its variable, with a comment.
"""

from __future__ import annotations

import ast
import os
import re
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from sklearn.base import clone

from falllab import detectors, phones, storage
from falllab.datasets.catalogue import SOURCES
from falllab.detectors import Detector
from falllab.errors import DataError
from falllab.explorer.parts import Settings
from falllab.recording import Dataset, Recording

_PUBLISHED = (*SOURCES, "simulated")


class Recipe:
    """caller: the frame that called `explore`, whose variables and text may name the files."""

    def __init__(self, caller: FrameType | None) -> None:
        self._variables: Mapping[str, Any] = {}
        self._texts: list[Any] = []
        if caller is not None:
            self._variables = ChainMap(caller.f_locals, caller.f_globals)
            self._texts = list(caller.f_code.co_consts)
        self._rebuilt: dict[int, tuple[object, str | None]] = {}

    def came_from(self, path: str | os.PathLike[str]) -> None:
        self._texts.insert(0, path)

    def paths_named(self, name: str) -> Iterator[Path]:
        """Files and folders of this name that the notebook mentions, and then those near it."""
        cells = self._variables.get("_ih", [])  # IPython's list of the cells that were run
        quoted = re.findall(r"""(?=["']([^"'\n]+)["'])""", "\n".join(reversed(cells)))
        mentioned = [*self._texts, *self._variables.values(), *quoted]
        texts = (str(one) for one in mentioned if isinstance(one, str | Path))
        paths = [Path(os.path.expanduser(text)) for text in texts if "\0" not in text]
        # An archive has a suffix after the name.
        outright = [path for path in paths if f"{path.absolute().name}.".startswith(f"{name}.")]
        guesses = [folder / name for folder in [Path(), *paths, *_folders_here()]]
        return filter(os.path.exists, dict.fromkeys([*outright, *guesses]))

    def code(self, settings: Settings, panel: str = "traces") -> str:
        remarks: list[str] = []
        trials = settings.trials

        def expression(thing: Any, rebuild: Callable[[Any], str | None], stand_in: str) -> str:
            if id(thing) not in self._rebuilt:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # they were given the first time
                    self._rebuilt[id(thing)] = thing, rebuild(thing)
            if (rebuilt := self._rebuilt[id(thing)][1]) is not None:
                return rebuilt
            if name := self._variable(thing):
                remarks.append(f"# {name} is your own variable: this code cannot rebuild it.")
            else:
                remarks.append(f"# This code cannot rebuild {stand_in}: first set it to yours.")
            return name or stand_in

        is_set = isinstance(trials, Dataset)
        source = expression(trials, self.data, "my_trials" if is_set else "my_recording")
        arguments = [source, *([f"panel={panel!r}"] if panel != "traces" else [])]
        for name, value in list(vars(settings).items())[1:]:
            if isinstance(value, Recording):
                arguments.append(f"{name}={expression(value, self.data, 'my_other_recording')}")
            elif isinstance(value, Detector):
                made = expression(value, lambda d: self._detector(d, trials, source), "my_detector")
                arguments.append(f"{name}={made}")
            elif value != getattr(Settings, name) and value != []:
                arguments.append(f"{name}={_literal(value)}")
        call = "".join(f"    {argument},\n" for argument in arguments)
        return "\n".join(["import falllab", "", *remarks, f"falllab.explore(\n{call})"])

    def _variable(self, thing: object) -> str | None:
        names = (name for name, value in self._variables.items() if value is thing)
        return next((name for name in names if not name.startswith("_")), None)

    def data(self, data: Dataset | Recording) -> str | None:
        """The call that loads these very samples, if there is one."""
        if isinstance(data, Dataset):
            for call, whole in self._sets_named(data.name):
                with suppress(DataError):
                    part = whole[data.index["trial"].tolist()] if len(data) else whole
                    if part.title == data.title and all(map(_same, part, data)):
                        return call + _selection(whole, data)
            return None
        for path in self.paths_named(data.name):
            with suppress(DataError):
                if _same(phones.read(path), data):
                    return f"falllab.read({str(path)!r})"
        for call, whole in self._sets_named(data.source) if data.activity else ():
            with suppress(DataError):
                if _same(whole[data.name], data):
                    return f"{call}[{data.name!r}]"
        return None

    def _sets_named(self, name: str) -> Iterator[tuple[str, Dataset]]:
        folders = map(str, self.paths_named(name.removeprefix("own-")))
        given = [str(text) for text in self._texts[:1] if isinstance(text, Path)]
        for place in dict.fromkeys([*([name] if name in _PUBLISHED else []), *given, *folders]):
            try:
                whole = storage.load(place)
            except DataError:
                continue
            yield f"falllab.load({place!r})", whole

    def _detector(self, detector: Detector, trials: Dataset | Recording, source: str) -> str | None:
        name = detector_name(detector)
        if name not in detectors.NAMES:
            return None
        chosen = {n: v for n, v in detector.get_params(deep=False).items() if detector.is_set(n)}
        learned = _learned(detector)
        if set(learned) <= {"tuned_"}:  # all that it learned is the values of some parameters
            chosen = learned.pop("tuned_", {}) | chosen
        try:
            arguments = [repr(name), *(f"{n}={_literal(value)}" for n, value in chosen.items())]
        except (ValueError, SyntaxError):
            return None
        call = f"falllab.detector({', '.join(arguments)})"
        if not learned:
            return call
        if isinstance(trials, Dataset) and not self._variable(detector):  # fitting may take long
            with suppress(DataError):
                twin = clone(detector).fit(trials)
                if all(_work(twin, one) == _work(detector, one) for one in trials):
                    return f"{call}.fit({source})"
        return None


def detector_name(detector: Detector | str) -> str:
    """Its name in `falllab.detector`, or else its class's."""
    if isinstance(detector, str):
        return detector
    alike = (name for name in detectors.NAMES if type(detectors.detector(name)) is type(detector))
    return next(alike, type(detector).__name__)


def _learned(detector: Detector) -> dict[str, Any]:
    public = {n: v for n, v in vars(detector).items() if n.endswith("_") and n[0] != "_"}
    return {name: value for name, value in public.items() if name != "classes_"}


def _work(detector: Detector, recording: Recording) -> list[object]:
    stages = detector.scan(recording).stages
    return [(stage.threshold, stage.values.tobytes()) for stage in stages]


def _literal(value: Any) -> str:
    """Raises ValueError or SyntaxError for what cannot be written out."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    text = repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
    ast.literal_eval(text)
    return text


def _selection(whole: Dataset, part: Dataset) -> str:
    """What to put after a data set to get this part of it."""
    names = part.index["trial"].tolist()
    chosen: dict[str, Any] = {}
    for column in ("position", "is_fall", "subject", "activity"):
        values = part.index[column].drop_duplicates().tolist()
        if not whole.select(**chosen).index[column].isin(values).all():
            chosen[column] = values
    if whole.select(**chosen).index["trial"].tolist() != names:
        return f"[{names!r}]"
    arguments = ", ".join(f"{column}={_literal(values)}" for column, values in chosen.items())
    return f".select({arguments})" if chosen else ""


def _same(one: Recording, other: Recording) -> bool:
    if (one.is_fall, one.sensors) != (other.is_fall, other.sensors):
        return False
    pairs = (zip(one.sensor(name), other.sensor(name), strict=True) for name in one.sensors)
    return all(np.array_equal(mine, theirs) for pair in pairs for mine, theirs in pair)


def _folders_here() -> list[Path]:
    try:
        return sorted(path for path in Path().iterdir() if os.path.isdir(path))
    except OSError:
        return []
