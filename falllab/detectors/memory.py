"""Measuring each recording once, however many fits and scans of an experiment need it.

Nothing is kept outside a `Remembering` call, except in a caller's own `cache`. Inside one, what is
kept is filed under everything that it was worked out from, so that detectors can never be given
each other's results by mistake.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, MutableMapping, Sequence
from contextvars import ContextVar
from functools import wraps
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, TypeVar, cast
from weakref import WeakKeyDictionary

from joblib import wrap_non_picklable_objects

from falllab.recording import Array, Recording

if TYPE_CHECKING:
    from falllab.detectors.base import Detector

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
Shelf = MutableMapping[Any, Any]  # an entry goes when its key, usually a recording, does

_current: ContextVar[Remembering | None] = ContextVar("remembering", default=None)


class Remembering:
    """A function in whose calls work is remembered. What a whole call did not use is dropped."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._shelves: dict[Hashable, Shelf] = {}
        self._earlier: dict[Hashable, Shelf] = {}

    def __call__(self, item: Any) -> Any:
        self._earlier, self._shelves = self._shelves, {}
        token = _current.set(self)
        try:
            return self._function(item)
        finally:
            _current.reset(token)

    def shelf(self, key: Hashable) -> Shelf:
        if key not in self._shelves:
            self._shelves[key] = self._earlier.pop(key, WeakKeyDictionary())
        return self._shelves[key]


def is_remembering() -> bool:
    return _current.get() is not None


def remembered(function: Function) -> Function:
    """For a function of a recording and hashable settings alone, whose result nobody changes."""

    @wraps(function)
    def recall(recording: Recording, *settings: Hashable) -> Any:
        if (memory := _current.get()) is None:
            return function(recording, *settings)
        shelf = memory.shelf((function, settings))
        if (result := shelf.get(recording)) is None:
            result = shelf[recording] = function(recording, *settings)
        return result

    return cast(Function, recall)


def once_for(arrays: Sequence[Array], name: Hashable, work: Callable[[], Result]) -> Result:
    """`work()`, which depends on nothing but its name and the contents of these arrays."""
    if (memory := _current.get()) is None:
        return work()
    contents = tuple((x.shape, x.dtype, blake2b(x.tobytes()).digest()) for x in arrays)
    shelf = memory.shelf((name, contents))
    if memory not in shelf:
        shelf[memory] = work()
    return shelf[memory]


def examples_of(
    detector: Detector,
    labelled: Iterable[tuple[Recording, bool]],
    cache: Shelf | None = None,
    run: Callable[..., Iterable[Any]] = map,
) -> list[Any]:
    """Each recording's `labelled_examples`. `run` works out those that are not yet on a shelf.

    cache: the caller's own shelf, in place of those of detectors that are set up alike.
    """
    labelled = list(labelled)
    shelves = {
        is_fall: _shelf_of_examples(detector, is_fall) if cache is None else cache
        for is_fall in (False, True)
    }
    unread = [(r, is_fall) for r, is_fall in labelled if r not in shelves[is_fall]]
    found = run(lambda pair: detector.labelled_examples(*pair), unread)
    for (recording, is_fall), examples in zip(unread, found, strict=True):
        shelves[is_fall][recording] = examples
    return [shelves[is_fall][recording] for recording, is_fall in labelled]


def _shelf_of_examples(detector: Detector, is_fall: bool) -> Shelf:
    if (memory := _current.get()) is None:
        return {}
    unlearned = {name: value for name, value in vars(detector).items() if not name.endswith("_")}
    settings = pickle.dumps(wrap_non_picklable_objects(sorted(unlearned.items())))
    kind: type = type(detector)
    return memory.shelf((kind, settings, is_fall))
