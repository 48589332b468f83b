"""Memory maps and .npy files.

Touched pages count towards a process's memory until they are unmapped, so each tile has a map of
its own, which goes when the tile does.
"""

import mmap
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsparse.data.base import BaseMatrix
from dsparse.data.checks import require_shape, working_dtype
from dsparse.data.columns import copy_columns, spans
from dsparse.data.grid import GridBlock, regular_edges
from dsparse.data.protocol import Block
from dsparse.errors import InputError

# Touching one page also maps its neighbours, up to a huge page where the file system has them.
_FAULT_BYTES = 2**21


@dataclass(frozen=True)
class MappedFile:
    path: str
    identity: tuple[int, int]
    """The file's inode and size."""
    offset: int
    shape: tuple[int, int]
    strides: tuple[int, ...]
    stored: np.dtype
    dtype: np.dtype

    def read(self, rows: slice, columns: slice | np.ndarray) -> np.ndarray:
        whole = np.ndarray(self.shape, self.stored, self._map(), self.offset, self.strides)
        if isinstance(columns, slice):
            values = whole[rows, columns]
        else:
            values = copy_columns(whole[rows], columns)
        return np.require(values, self.dtype, "A")

    def _map(self) -> mmap.mmap:
        try:
            with Path(self.path).open("rb") as file:
                if _identity(os.fstat(file.fileno())) != self.identity:
                    raise InputError(f"{self.path} was cut or replaced after it was opened")
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read by this process: {error}") from error


class MappedMatrix(BaseMatrix):
    def __init__(self, file: MappedFile) -> None:
        self.file = file
        self.shape, self.dtype, self.origin = file.shape, file.dtype, file.path

    @property
    def row_major(self) -> bool:
        return self.shape[1] > 1 and abs(self.file.strides[0]) > abs(self.file.strides[1])

    def blocks(self, width: int, tile_bytes: int) -> list[Block]:
        n_rows, blocks = self.shape[0], list[Block]()
        for start, stop in spans(self.shape[1], width):
            height, breadth = self._tile_shape(stop - start, tile_bytes)
            edges = regular_edges(0, n_rows, height), regular_edges(start, stop, breadth)
            nbytes = n_rows * (stop - start) * self.dtype.itemsize
            blocks.append(GridBlock(self.file, *edges, self.dtype, nbytes))
        return blocks

    def _tile_shape(self, width: int, tile_bytes: int) -> tuple[int, int]:
        """Tiles run along the file, and are sized by the pages that they map."""
        down, across = (max(abs(stride), self.dtype.itemsize) for stride in self.file.strides)
        if self.row_major:
            breadth = max(1, min(width, tile_bytes // across))
            return tile_bytes // min(down, breadth * across + _FAULT_BYTES), breadth
        return tile_bytes // down, tile_bytes // across


def open_npy(path: Path, name: str) -> MappedMatrix:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path} is not a whole .npy file of numbers: {error}") from error
    return _describe(array, array, name)


def mapped_matrix(array: np.ndarray, name: str) -> MappedMatrix | None:
    """The array as a file, or None if no file that others could open holds the same values."""
    root = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    if not (isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap) and root.filename):
        return None
    if root.mode == "c" or not array.size or _is_unlinked(root):
        return None
    return _describe(array, root, name)


def _describe(view: np.ndarray, root: np.memmap, name: str) -> MappedMatrix:
    shape, dtype = require_shape(view.shape, name), working_dtype(view.dtype, name)
    path = Path(str(root.filename)).resolve()
    # A view inherits its parent's ``offset`` unchanged, so its own comes from the addresses.
    offset = root.offset + view.ctypes.data - root.ctypes.data
    identity = _identity(path.stat())
    return MappedMatrix(
        MappedFile(str(path), identity, offset, shape, view.strides, view.dtype, dtype)
    )


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_ino, status.st_size


def _is_unlinked(root: np.memmap) -> bool:
    """Whether the mapped file is gone, even if another has taken its name (seen on Linux)."""
    maps, path = Path("/proc/self/maps"), Path(str(root.filename))
    if not path.is_file():
        return True
    for line in maps.read_bytes().splitlines() if maps.exists() else []:
        low, high = (int(address, 16) for address in line.split(b" ", 1)[0].split(b"-"))
        if low <= root.ctypes.data < high:
            return not line.endswith(os.fsencode(path.resolve()))
    return False
