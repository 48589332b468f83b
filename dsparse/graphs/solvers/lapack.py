"""LAPACK on the lower triangle of a C-ordered matrix, in place, in float32 or float64.

NumPy has no inverse from a Cholesky factor and works in float64 only; SciPy's wrappers hold the
GIL, which would stop threads and a worker's heartbeats. So SciPy's routines are called by pointer.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

_LOWER = b"U"  # Fortran sees the transpose.


def factor(matrix: np.ndarray) -> bool:
    """Overwrite with the Cholesky factor, and say whether there is one."""
    size = _integer(len(matrix))
    return _call("potrf", matrix, _LOWER, size, matrix.ctypes.data, size) == 0


def invert_factored(matrix: np.ndarray) -> None:
    size = _integer(len(matrix))
    _call("potri", matrix, _LOWER, size, matrix.ctypes.data, size)


def diagonalise(matrix: np.ndarray) -> np.ndarray:
    """Return the eigenvalues, and overwrite the rows with the eigenvectors."""
    p = len(matrix)
    values, size = np.empty(p, matrix.dtype), _integer(p)
    reals, integers = np.empty(2 * p * p + 70 * p + 1, matrix.dtype), np.empty(5 * p + 3, np.intc)
    work = reals.ctypes.data, _integer(len(reals)), integers.ctypes.data, _integer(len(integers))
    if _call(
        "syevd", matrix, b"V", _LOWER, size, matrix.ctypes.data, size, values.ctypes.data, *work
    ):
        raise np.linalg.LinAlgError("an eigendecomposition did not converge")
    return values


def _call(name: str, like: np.ndarray, *arguments: object) -> int:
    status = ctypes.c_int()
    _routine(name, like.itemsize, len(arguments) + 1)(*arguments, ctypes.byref(status))
    return status.value


def _integer(value: int) -> object:
    return ctypes.byref(ctypes.c_int(value))


@cache
def _routine(name: str, itemsize: int, n_arguments: int) -> Callable[..., None]:
    prefix = {4: "s", 8: "d"}[itemsize]
    address = get_cython_function_address("scipy.linalg.cython_lapack", prefix + name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
