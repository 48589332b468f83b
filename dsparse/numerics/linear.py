"""Symmetric positive definite systems.

Only NumPy's BLAS is called. SciPy's wrappers hold the GIL, and its second pool of spinning threads
would compete with the first.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dsparse.numerics.certificate import EPSILON
from dsparse.numerics.jit import kernel

Operator: TypeAlias = Callable[[np.ndarray], np.ndarray]


def shifted_cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of ``I + matrix``, for a semidefinite ``matrix``, which is overwritten."""
    diagonal = np.einsum("ii->i", matrix)
    diagonal += 1.0
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        # The identity was lost in the rounding of a huge matrix.
        diagonal += len(diagonal) * EPSILON * diagonal.sum()
        return np.linalg.cholesky(matrix)


@kernel
def cholesky_solve(lower: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """Solve ``lower @ lower.T @ x = rhs``, reading ``lower`` by rows in both sweeps."""
    x = rhs.copy()
    for i in range(len(x)):
        row = lower[i]
        total = 0.0
        for j in range(i):
            total += row[j] * x[j]
        x[i] = (x[i] - total) / row[i]
    for i in range(len(x) - 1, -1, -1):
        row = lower[i]
        value = x[i] / row[i]
        x[i] = value
        for j in range(i):
            x[j] -= value * row[j]
    return x


def conjugate_gradient(
    apply: Operator, rhs: np.ndarray, precondition: Operator, *, rtol: float, max_steps: int
) -> tuple[np.ndarray, int]:
    """Preconditioned CG from zero; return the iterate and the steps taken.

    SciPy's ``cg`` does not count its steps, by which callers judge their preconditioner.
    """
    x, residual = np.zeros_like(rhs), rhs.copy()
    direction, previous = np.zeros_like(rhs), 1.0
    goal = rtol**2 * (rhs @ rhs)
    for step in range(max_steps):
        if residual @ residual <= goal:
            return x, step
        preconditioned = precondition(residual)
        current = residual @ preconditioned
        direction = preconditioned + (current / previous) * direction
        image = apply(direction)
        length = current / (direction @ image)
        x += length * direction
        residual -= length * image
        previous = current
    return x, max_steps
