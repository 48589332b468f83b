"""Scratch stores, and reading them back with no dsparse code."""

import os
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from scipy import sparse

import dsparse
from benchmarks.harness.report import Skipped

STEP_BYTES = 2**28
READ_BUFFER_BYTES = 2**22


class StoredMatrix:
    """The two operations that the judge needs, streamed through zarr itself."""

    __array_ufunc__ = None  # Makes NumPy leave ``rows @ self`` to this class.

    def __init__(self, store: Path) -> None:
        self._X = zarr.open_group(store, mode="r")["X"]
        if isinstance(self._X, zarr.Group):
            self.shape = tuple(self._X.attrs["shape"])
            self._pointers = self._X["indptr"][:]
            column_bytes = 12 * int(self._pointers[-1]) / self.shape[1]
        else:
            self.shape = self._X.shape
            self._pointers, column_bytes = None, 8 * self.shape[0]
        self._step = max(1, int(STEP_BYTES / column_bytes))

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        starts = range(0, self.shape[1], self._step)
        return np.hstack([rows @ self._read(start, start + self._step) for start in starts])

    def __getitem__(self, key: tuple[slice, np.ndarray]) -> np.ndarray:
        """``self[:, columns]``, for ascending columns."""
        parts = [np.empty((self.shape[0], 0))]
        for step in np.unique(key[1] // self._step):
            wanted = key[1][key[1] // self._step == step]
            part = self._read(int(wanted[0]), int(wanted[-1]) + 1)[:, wanted - wanted[0]]
            parts.append(part.toarray() if sparse.issparse(part) else part)
        return np.hstack(parts)

    def _read(self, start: int, stop: int) -> Any:
        if self._pointers is None:
            return self._X[:, start:stop]
        pointers = self._pointers[start : stop + 1]
        entries = slice(int(pointers[0]), int(pointers[-1]))
        parts = self._X["data"][entries], self._X["indices"][entries], pointers - pointers[0]
        return sparse.csc_array(parts, shape=(self.shape[0], len(pointers) - 1))


@contextmanager
def scratch_store(source: Any, store: Path, n_bytes: int) -> Iterator[Path]:
    """Write a store of about ``n_bytes`` if the disk has room, and delete it afterwards."""
    free, needed = shutil.disk_usage(store.parent).free, 1.2 * n_bytes
    if free < needed:
        raise Skipped(f"needs {needed / 1e9:.1f} GB in --scratch, which has {free / 1e9:.1f} GB")
    try:
        dsparse.write_matrix(source, store)
        _flush(store)
        yield store
    finally:
        shutil.rmtree(store, ignore_errors=True)


def size_on_disk(store: Path) -> int:
    return sum(file.stat().st_size for file in _files(store))


def plain_read_seconds(store: Path, threads: int) -> float:
    """Read every file into one reused buffer for each thread, and do nothing with it."""
    files = sorted(_files(store), key=lambda file: file.stat().st_size)
    start = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_read_all, [files[k::threads] for k in range(threads)]))
    return time.perf_counter() - start


def _read_all(files: list[Path]) -> None:
    buffer = bytearray(READ_BUFFER_BYTES)
    for file in files:
        with file.open("rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass


def _flush(store: Path) -> None:
    """Keep the kernel's delayed writing out of the timed runs."""
    for file in _files(store):
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def _files(store: Path) -> list[Path]:
    return [file for file in store.rglob("*") if file.is_file()]
