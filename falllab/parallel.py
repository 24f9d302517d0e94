"""Running one function over many items: here through joblib, or on a Dask cluster."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config, wrap_non_picklable_objects
from joblib.parallel import get_active_backend

from falllab.errors import DataError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10
_MOST_WORKERS = 4  # each holds its own copy of the data


def run_lazily(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int = 1,
    scheduler: str | None = None,
    batch_size: int | str = "auto",
) -> Iterator[Result]:
    """Results in the items' order, as they come. With one job, it is a plain loop.

    scheduler: a Dask address. It overrides `n_jobs`.
    batch_size: how many items go to a worker together. What they share is sent once for them all.
    """
    if n_jobs == 1 and scheduler is None:
        yield from map(function, items)
        return
    with nullcontext() if scheduler is None else _cluster(scheduler):
        workers = n_jobs if scheduler is None else -1
        streams = get_active_backend()[0].supports_return_generator  # "multiprocessing" cannot
        run = Parallel(workers, batch_size=batch_size, return_as="generator" if streams else "list")
        yield from run(delayed(function)(item) for item in items)


def run_all(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int = 1,
    scheduler: str | None = None,
) -> list[Result]:
    """All that `run_lazily` gives, in a list."""
    return list(run_lazily(function, items, n_jobs, scheduler))


def on_every_core(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`run_lazily` on this computer's cores, for a few long tasks.

    A notebook's function takes along every data set that it names, so each worker is sent it
    once, and not with every item.
    """
    workers = min(cpu_count(), len(items), _MOST_WORKERS)  # cpu_count obeys LOKY_MAX_CPU_COUNT
    if workers <= 1:
        yield from map(function, items)
        return
    with TemporaryDirectory(prefix="falllab-") as folder:
        path = Path(folder) / "function.pickle"
        with path.open("wb") as file:
            pickle.dump(wrap_non_picklable_objects(function, keep_wrapper=False), file)
        yield from run_lazily(partial(_call_stored, path), items, workers, batch_size=1)


@lru_cache(maxsize=1)
def _stored(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def _call_stored(path: Path, item: Any) -> Any:
    return _stored(path)(item)


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise DataError(
            'A scheduler needs Dask. In the falllab folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise DataError(
                f"The Dask scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        with parallel_config(backend="dask"):
            yield
