"""Anderson's extrapolation of a fixed-point iteration."""

import numpy as np

from dsparse.numerics.jit import kernel

_REGULARISATION = 1e-10


@kernel
def record_step(steps: np.ndarray, gram: np.ndarray, slot: int, count: int) -> None:
    """Bring ``gram`` up to date after ``steps[slot]``, one of ``count`` in use, was replaced."""
    new = steps[slot]
    for other in range(count):
        old = steps[other]
        total = 0.0
        for j in range(len(new)):
            total += new[j] * old[j]
        gram[slot, other] = gram[other, slot] = total


@kernel
def mixing_weights(gram: np.ndarray, count: int) -> np.ndarray:
    """Weights that sum to one and make the mix of the first ``count`` steps shortest."""
    system = gram.copy()
    weights = np.empty(count)
    for i in range(count):
        system[i, i] *= 1.0 + _REGULARISATION
        weights[i] = 1.0
    # Gauss-Jordan on a handful of rows: LAPACK through numba takes seconds to compile.
    for pivot in range(count):
        for i in range(count):
            if i != pivot:
                factor = system[i, pivot] / system[pivot, pivot]
                weights[i] -= factor * weights[pivot]
                for j in range(count):
                    system[i, j] -= factor * system[pivot, j]
    total = 0.0
    for i in range(count):
        weights[i] /= system[i, i]
        total += weights[i]
    for i in range(count):
        weights[i] /= total
    return weights


@kernel
def mix(rows: np.ndarray, weights: np.ndarray, newest: int, out: np.ndarray) -> None:
    """``weights @ rows``, as changes to the newest row, so that large weights lose no digits."""
    base = rows[newest]
    for j in range(len(out)):
        out[j] = base[j]
    for i in range(len(weights)):
        row, weight = rows[i], weights[i]
        for j in range(len(out)):
            out[j] += weight * (row[j] - base[j])
