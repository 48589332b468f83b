"""Symmetric matrices as vectors: the lower triangle by rows, times root 2 off the diagonal.

Inner products of such vectors are those of the matrices, and symmetry cannot be lost.
"""

from collections.abc import Sequence

import numpy as np

from dsparse.graphs.solvers import lapack
from dsparse.numerics.certificate import EPSILON
from dsparse.numerics.jit import kernel

ROOT_TWO = float(np.sqrt(2.0))


def row_start(row: int) -> int:
    return row * (row + 1) // 2


def entries(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry in rows ``low:high``."""
    rows = np.repeat(np.arange(low, high), np.arange(low + 1, high + 1))
    return rows, np.arange(row_start(low), row_start(high)) - rows * (rows + 1) // 2


def diagonal_places(low: int, high: int) -> np.ndarray:
    rows = np.arange(low, high)
    return rows * (rows + 3) // 2 - row_start(low)


@kernel
def unpack(vector: np.ndarray, scale: float, matrix: np.ndarray) -> None:
    """Fill the lower triangle only."""
    first, off = 0, scale / ROOT_TWO
    for i in range(len(matrix)):
        source, row = vector[first : first + i + 1], matrix[i]
        for j in range(i):
            row[j] = off * source[j]
        row[i] = scale * source[i]
        first += i + 1


@kernel
def pack(matrix: np.ndarray, vector: np.ndarray) -> None:
    first = 0
    for i in range(len(matrix)):
        target, row = vector[first : first + i + 1], matrix[i]
        for j in range(i):
            target[j] = ROOT_TWO * row[j]
        target[i] = row[i]
        first += i + 1


def as_matrices(vectors: Sequence[np.ndarray] | np.ndarray, size: int) -> np.ndarray:
    matrices = np.empty((len(vectors), size, size))
    for vector, matrix in zip(vectors, matrices, strict=True):
        unpack(vector, 1.0, matrix)
        _mirror(matrix)
    return matrices


def as_matrix(vector: np.ndarray, size: int) -> np.ndarray:
    return as_matrices([vector], size)[0]


def log_determinant(vector: np.ndarray, scale: float, work: np.ndarray) -> float:
    """Of ``scale`` times a matrix, or minus infinity unless it is positive definite.

    ``work`` is left holding the Cholesky factor.
    """
    unpack(vector, scale, work)
    return _log_pivots(work, vector, scale) if lapack.factor(work) else -np.inf


def invert(vector: np.ndarray, scale: float, work: np.ndarray, inverse: np.ndarray) -> float:
    """``log_determinant``; where that is finite, ``inverse`` is filled too."""
    value = log_determinant(vector, scale, work)
    if value > -np.inf:
        lapack.invert_factored(work)
        pack(work, inverse)
    return value


@kernel
def _log_pivots(lower: np.ndarray, vector: np.ndarray, scale: float) -> float:
    """A singular matrix can pass Cholesky by rounding, so a pivot of that size is a failure."""
    total = 0.0
    for i in range(len(lower)):
        pivot = np.float64(lower[i, i]) ** 2
        if not pivot > 16 * len(lower) * EPSILON * scale * vector[i * (i + 3) // 2]:
            return -np.inf
        total += np.log(pivot)
    return total


@kernel
def _mirror(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
