"""Bringing columns of any matrix into this process's memory."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dsparse.data.budget import allowance
from dsparse.data.columns import copy_columns, join_sparse
from dsparse.data.memory import MemoryMatrix, load_block
from dsparse.data.protocol import Block, Columns, Matrix
from dsparse.errors import InputError
from dsparse.runtime.threads import thread_map

_TILE_BYTES = 16 * 2**20


def read_matrix(matrix: Matrix) -> Columns:
    """All the values, checked. A matrix in memory gives its own, which must not be changed."""
    if isinstance(matrix, MemoryMatrix):
        return matrix.values
    blocks = matrix.blocks(matrix.shape[1], min(_TILE_BYTES, allowance()))
    if len(blocks) == 1:
        return load_block(blocks[0]).values
    return take_columns(matrix, np.arange(matrix.shape[1]))


def take_columns(matrix: Matrix, columns: Sequence[int] | np.ndarray) -> Columns:
    """A checked copy of these columns, in the order given; dense ones in Fortran order."""
    columns = _positions(columns, matrix.shape[1])
    if isinstance(matrix, MemoryMatrix):
        return copy_columns(matrix.values, columns)
    if np.all(columns[1:] > columns[:-1]):
        return _take_ascending(matrix, columns)
    distinct, order = np.unique(columns, return_inverse=True)
    return copy_columns(_take_ascending(matrix, distinct), order)


def budgeted_blocks(matrix: Matrix) -> list[Block]:
    """Blocks of which every thread can hold a few."""
    size = allowance()
    width = max(1, size * matrix.shape[1] // max(1, matrix.nbytes))
    return matrix.blocks(width, min(_TILE_BYTES, size))


def _positions(columns: Sequence[int] | np.ndarray, n_columns: int) -> np.ndarray:
    positions = np.asarray(columns)
    if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
        raise InputError("columns must be a 1-D sequence of integer positions")
    outside = positions[(positions < 0) | (positions >= n_columns)]
    if outside.size:
        raise InputError(f"column {outside[0]} is outside a matrix of {n_columns} columns")
    return positions.astype(np.intp, copy=False)


def _take_ascending(matrix: Matrix, columns: np.ndarray) -> Columns:
    def take(block: Block) -> tuple[slice, Columns | None]:
        part = slice(*np.searchsorted(columns, [block.start, block.stop]))
        return part, block.take(columns[part] - block.start) if part.stop > part.start else None

    taken = (pair for pair in thread_map(take, budgeted_blocks(matrix)) if pair[1] is not None)
    shape = (matrix.shape[0], len(columns))
    if matrix.is_sparse:
        parts = [values for _, values in taken]
        return join_sparse(parts) if parts else sparse.csc_array(shape, dtype=matrix.dtype)
    out = np.empty(shape, matrix.dtype, order="F")
    for part, values in taken:
        out[:, part] = values
    return out
