"""The prox of the log-determinant, which is a function of the eigenvalues."""

import numpy as np

from dsparse.graphs.solvers import lapack
from dsparse.graphs.solvers.triangles import pack, unpack


def barrier_prox(vector: np.ndarray, step: float, work: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fill ``out`` with the minimiser of ``-step logdet X + ||X - vector||^2 / 2``.

    Return its eigenvalues; the rows of ``work`` are left holding the eigenvectors.
    """
    unpack(vector, 1.0, work)
    values = lapack.diagonalise(work).astype(np.float64)
    larger = (np.abs(values) + np.sqrt(values**2 + 4 * step)) / 2
    roots = np.where(values > 0, larger, step / larger)
    half = np.sqrt(roots).astype(work.dtype)[:, None] * work
    pack(half.T @ half, out)
    return roots
