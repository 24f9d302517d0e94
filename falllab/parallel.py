"""Running one function over many items: here through joblib, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config

from falllab.errors import DataError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10


def run_all(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int = 1,
    scheduler: str | None = None,
) -> list[Result]:
    """Results in the items' order. `scheduler` is a Dask address, and overrides `n_jobs`."""
    calls = (delayed(function)(item) for item in items)
    if scheduler is None:
        return Parallel(n_jobs=n_jobs)(calls)
    with _cluster(scheduler):
        return Parallel(n_jobs=-1)(calls)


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
