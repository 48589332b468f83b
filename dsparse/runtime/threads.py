"""Local threads, with BLAS held back so that together they stay within the cores allowed."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from dsparse.runtime.resources import available_cores

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.Lock()
_requests: list[int] = []
_original_threads: list[int] = []


@contextmanager
def blas_threads(limit: int) -> Iterator[None]:
    """Lower BLAS to at most ``limit`` threads.

    The setting is global to the process and callers overlap in any order, so the strictest open
    request holds, and the last to leave restores the original.
    """
    with _lock:
        if not _requests:
            _original_threads[:] = [library.num_threads for library in _blas_libraries()]
        _requests.append(limit)
        _apply_requests()
    try:
        yield
    finally:
        with _lock:
            _requests.remove(limit)
            _apply_requests()


def thread_map(
    function: Callable[[T], R], items: Iterable[T], *, threads: int | None = None
) -> Iterator[R]:
    """Map in order on threads, drawing at most one item for each thread ahead of the consumer."""
    threads = threads or available_cores()
    pending: deque[Future[R]] = deque()
    executor = ThreadPoolExecutor(threads, thread_name_prefix="dsparse")
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


def _apply_requests() -> None:
    for library, original in zip(_blas_libraries(), _original_threads, strict=True):
        library.set_num_threads(min([original, *_requests]))


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own)

    return ThreadpoolController().select(user_api="blas").lib_controllers
