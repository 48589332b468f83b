"""One way to run tasks, on local threads or on a dask cluster."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias, TypeVar

import dask
from distributed import Client, default_client

from dsparse.errors import InputError
from dsparse.runtime.resources import available_cores, inside_task, memory_budget
from dsparse.runtime.threads import blas_threads

R = TypeVar("R")

Handle: TypeAlias = Any
"""A value kept where tasks run. Given to a task, alone or in a list, it arrives as the value."""

Calls: TypeAlias = Sequence[tuple[Any, ...]]

SMALL_BYTES = 2**28
"""Below this, sending a matrix that is already in memory to workers costs more than it saves."""

_GRAPH_BYTES = 2**23


class Runtime(Protocol):
    """Where tasks run, and what they may use there."""

    processes: int
    threads: int
    """Tasks that run at once in each process."""
    memory: int
    """Bytes of data that each process may hold."""

    @property
    def driver(self) -> "Runtime":
        """The runtime of the calling process alone."""

    def run(self, function: Callable[..., R], calls: Calls) -> list[R]:
        """Call ``function`` on each tuple of arguments, and bring the results back."""

    def keep(self, function: Callable[..., Any], calls: Calls) -> list[Handle]:
        """Like ``run``, but each result stays where it was made."""

    def spread(self, function: Callable[..., Any], calls: Calls) -> list[Handle]:
        """Like ``keep``, with call ``i`` made in process ``i % processes``."""

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        """Bring kept values back."""

    def share(self, value: Any, nbytes: int, *, home: int | None = None) -> Handle:
        """Send a value of about ``nbytes`` once, for many tasks; to process ``home`` if given."""


class Threads:
    """Tasks on threads of this process. A handle is the value itself."""

    processes = 1

    def __init__(self) -> None:
        self.threads = available_cores()
        self.memory = memory_budget()
        self._executor = ThreadPoolExecutor(self.threads, thread_name_prefix="dsparse")

    @property
    def driver(self) -> "Threads":
        return self

    def run(self, function: Callable[..., R], calls: Calls) -> list[R]:
        at_once = max(1, min(self.threads, len(calls)))
        with blas_threads(self.threads // at_once):
            if at_once == 1:
                return [function(*call) for call in calls]
            return list(self._executor.map(lambda call: function(*call), calls))

    keep = spread = run

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return list(handles)

    def share(self, value: Any, nbytes: int, *, home: int | None = None) -> Handle:
        return value

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class Cluster:
    """Tasks on the workers of a dask client. A handle is a future."""

    def __init__(self, client: Client, driver: Threads) -> None:
        client.wait_for_workers(1)
        workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
        limits = [worker["memory_limit"] for worker in workers.values() if worker["memory_limit"]]
        self.processes = len(workers)
        self.threads = max(worker["nthreads"] for worker in workers.values())
        self.memory = min(driver.memory, memory_budget(min(limits, default=None)))
        self.driver = driver
        self._client = client
        self._addresses = sorted(workers)

    def run(self, function: Callable[..., R], calls: Calls) -> list[R]:
        return self.gather(self.keep(function, calls))

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return self._client.gather(list(handles))

    def keep(self, function: Callable[..., Any], calls: Calls) -> list[Handle]:
        return [self._submit(function, call, None) for call in calls]

    def spread(self, function: Callable[..., Any], calls: Calls) -> list[Handle]:
        return [self._submit(function, call, home) for home, call in enumerate(calls)]

    def share(self, value: Any, nbytes: int, *, home: int | None = None) -> Handle:
        # The scheduler remembers a task, so its result survives a lost worker. Scattered data does
        # not, but it is the only way to send much.
        if nbytes < _GRAPH_BYTES:
            return self._submit(_Sealed(value).open, (), home)
        return self._client.scatter([value], workers=self._workers(home), hash=False)[0]

    def _submit(self, function: Callable[..., Any], call: tuple, home: int | None) -> Handle:
        # Fresh keys: hashing arguments is slow, and confuses a square array with its transpose.
        return self._client.submit(
            _on_one_core,
            function,
            *call,
            key=f"dsparse-{function.__name__.strip('_')}-{uuid.uuid4().hex}",
            workers=self._workers(home),
            allow_other_workers=home is not None,
        )

    def _workers(self, home: int | None) -> list[str] | None:
        return None if home is None else [self._addresses[home % self.processes]]


@contextmanager
def open_runtime(*, local_bytes: int | None = None) -> Iterator[Runtime]:
    """The runtime that ``dsparse.scheduler`` asks for.

    ``local_bytes`` is the size of the data if this process holds it, and None if workers can read
    it for themselves.
    """
    client = _chosen_client(local_bytes)
    threads = Threads()
    try:
        yield threads if client is None else Cluster(client, threads)
    finally:
        threads.close()


def _chosen_client(local_bytes: int | None) -> Client | None:
    setting = dask.config.get("dsparse.scheduler", "auto")
    if setting not in ("auto", "threads", "client"):
        raise InputError(f"dsparse.scheduler is {setting!r}; choose 'auto', 'threads' or 'client'")
    small = local_bytes is not None and local_bytes < SMALL_BYTES
    if setting == "threads" or inside_task() or (setting == "auto" and small):
        return None
    try:
        return default_client()
    except ValueError:
        if setting == "auto":
            return None
        raise InputError("dsparse.scheduler is 'client', but no dask Client is open") from None


def _on_one_core(function: Callable[..., R], *arguments: Any) -> R:
    """A worker runs a task on each of its cores already."""
    with blas_threads(1):
        return function(*arguments)


class _Sealed:
    """Hides a value from dask, which would search containers for tasks and futures."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def open(self) -> Any:
        return self._value
