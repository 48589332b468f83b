"""Chunks of a dask array that a cluster holds, fetched from the driver or from inside a task."""

from collections.abc import Mapping
from typing import Any

from distributed import Client, Future, futures_of, get_client, get_worker, wait, worker_client

from dsparse.runtime.resources import inside_task


def settled_futures(collection: Any) -> dict[Any, Future]:
    """The collection's futures, once done, so that no task of ours waits behind them."""
    futures = futures_of(collection)
    if futures and not inside_task():
        wait(futures)
    return {future.key: future for future in futures}


def fetch(futures: Mapping[Any, Future]) -> dict[Any, Any]:
    if all(future.client for future in futures.values()):
        return {key: future.result() for key, future in futures.items()}
    if not inside_task():
        return _fetch_by_key(get_client(), list(futures))
    held = get_worker().data
    found = {key: value for key in futures if (value := held.get(key)) is not None}
    absent = [key for key in futures if key not in found]
    if absent:
        # This frees the task's thread while it waits, which may be the worker's only one.
        with worker_client() as client:
            found |= _fetch_by_key(client, absent)
    return found


def _fetch_by_key(client: Client, keys: list[Any]) -> dict[Any, Any]:
    """A future that was pickled is a bare key, which only a task that depends on it can resolve."""
    values = client.submit(_collect, *(Future(key, client) for key in keys), pure=False).result()
    return dict(zip(keys, values, strict=True))


def _collect(*values: Any) -> tuple[Any, ...]:
    return values
