"""Block coordinate descent with Anderson's extrapolation.

On well-conditioned columns a few sweeps cost less than one Newton system. A visit reads a group's
columns once for their pull, and then takes several proximal steps on the group's Gram matrix.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from dsparse.numerics.anderson import mix, mixing_weights, record_step
from dsparse.numerics.jit import OPTIONS, kernel
from dsparse.penalties.sparse_group import penalty_value, prox_group, relative_step
from dsparse.regression.solvers.least_squares import LeastSquares, Outcome

_MEMORY = 8
_STEPS_IN_GROUP = 4
_REVIEW_EVERY = 5


def suits_descent(problem: LeastSquares) -> bool:
    """Whether the groups are small enough for their Gram matrices to be a minor cost."""
    sizes = problem.penalty.sizes
    return bool(8 * (sizes * (sizes - 1)).sum() <= problem.design.n_entries)


def descend(
    problem: LeastSquares, x: np.ndarray, accuracy: float, max_iter: int, patience: float
) -> Outcome:
    """Sweep until done, or until the rate so far foretells more than ``patience`` further sweeps."""
    penalty, x = problem.penalty, x.copy()
    design = problem.design.kernel_form()
    terms = (penalty.bounds, penalty.l1, penalty.l2, penalty.ridge, penalty.positive)
    starts = np.concatenate([[0], np.cumsum(penalty.sizes**2)])
    grams = (starts, np.empty(starts[-1]), np.empty(len(penalty.l2)))
    _fill_grams(design, penalty.bounds, grams)
    scales = (problem.noise(x), problem.pull_scale)
    n_iter, reached = _iterate(
        design, terms, grams, x, problem.residual(x), scales, accuracy, max_iter, patience
    )
    return Outcome(x, n_iter, reached)


def _dot(columns: Any, j: int, vector: np.ndarray) -> float:
    """Column ``j`` times the vector, in kernels; the columns are dense, or CSC arrays."""
    raise NotImplementedError


def _subtract(columns: Any, j: int, factor: float, vector: np.ndarray) -> None:
    """Take a multiple of column ``j`` from the vector, in kernels."""
    raise NotImplementedError


@overload(_dot, jit_options=OPTIONS, strict=False)
def _dot_by_layout(columns: Any, j: Any, vector: Any) -> Any:
    def dense(columns: Any, j: Any, vector: Any) -> Any:
        column, total = columns[j], 0.0
        for i in range(len(vector)):
            total += column[i] * vector[i]
        return total

    def csc(columns: Any, j: Any, vector: Any) -> Any:
        (indptr, indices, data), total = columns, 0.0
        for entry in range(indptr[j], indptr[j + 1]):
            total += data[entry] * vector[indices[entry]]
        return total

    return dense if isinstance(columns, types.Array) else csc


@overload(_subtract, jit_options=OPTIONS, strict=False)
def _subtract_by_layout(columns: Any, j: Any, factor: Any, vector: Any) -> Any:
    def dense(columns: Any, j: Any, factor: Any, vector: Any) -> Any:
        column = columns[j]
        for i in range(len(vector)):
            vector[i] -= factor * column[i]

    def csc(columns: Any, j: Any, factor: Any, vector: Any) -> Any:
        indptr, indices, data = columns
        for entry in range(indptr[j], indptr[j + 1]):
            vector[indices[entry]] -= factor * data[entry]

    return dense if isinstance(columns, types.Array) else csc


@kernel
def _fill_grams(design: Any, bounds: np.ndarray, grams: Any) -> None:
    """Each group's Gram matrix, and Gershgorin's bound on its largest eigenvalue."""
    (columns, unit, means), (starts, entries, curvatures) = design, grams
    work = np.zeros(len(unit))
    for g in range(len(curvatures)):
        low, size = bounds[g], bounds[g + 1] - bounds[g]
        gram, curvatures[g] = entries[starts[g] : starts[g + 1]], 1.0
        if size == 1:
            continue
        for a in range(size):
            _subtract(columns, low + a, -1.0, work)
            for b in range(a + 1):
                product = _dot(columns, low + b, work) - means[low + a] * means[low + b]
                gram[a * size + b] = gram[b * size + a] = product
            _subtract(columns, low + a, 1.0, work)
        for a in range(size):
            total = 0.0
            for b in range(size):
                total += abs(gram[a * size + b])
            curvatures[g] = max(curvatures[g], total)


@kernel
def _sweep(
    design: Any, terms: Any, grams: Any, x: np.ndarray, residual: np.ndarray, scales: Any
) -> float:
    """Visit each group once, and return the worst violation met."""
    (columns, unit, means), (bounds, l1, l2, ridge, positive) = design, terms
    (starts, entries, curvatures), (noise, pull_scale) = grams, scales
    pulls, old, trial = np.empty(len(x)), x.copy(), np.empty(len(x))
    # The centring of sparse columns is kept aside until the end: the residual lacks drift * unit.
    worst = drift = 0.0
    for g in range(len(l2)):
        low, high = bounds[g], bounds[g + 1]
        size, step = high - low, 1.0 / curvatures[g]
        for j in range(low, high):
            pulls[j] = _dot(columns, j, residual) + means[j] * drift
        for attempt in range(_STEPS_IN_GROUP if size > 1 else 1):
            for j in range(low, high):
                trial[j] = x[j] + step * pulls[j]
            prox_group(trial[low:high], l1[low:high], l2[g], ridge[g], step, positive)
            square = 0.0
            for j in range(low, high):
                change, x[j] = trial[j] - x[j], trial[j]
                square += change * change
                if change != 0.0 and size > 1:
                    row = entries[starts[g] + (j - low) * size :]
                    for b in range(size):
                        pulls[low + b] -= change * row[b]
            if square == 0.0:
                break
            if attempt == 0:
                length = (np.sqrt(square) - noise * np.sqrt(size)) / step
                error = relative_step(
                    length, x[low:high], l1[low:high], l2[g], ridge[g], pull_scale
                )
                worst = max(worst, error)
        for j in range(low, high):
            if x[j] != old[j]:
                _subtract(columns, j, x[j] - old[j], residual)
                drift += (x[j] - old[j]) * means[j]
    for i in range(len(residual)):
        residual[i] += drift * unit[i]
    return worst


@kernel
def _value(terms: Any, x: np.ndarray, residual: np.ndarray) -> float:
    bounds, l1, l2, ridge, positive = terms
    total = penalty_value(x, bounds, l1, l2, ridge)
    for entry in residual:
        total += 0.5 * entry * entry
    return total


@kernel
def _iterate(
    design: Any,
    terms: Any,
    grams: Any,
    x: np.ndarray,
    residual: np.ndarray,
    scales: Any,
    accuracy: float,
    max_iter: int,
    patience: float,
) -> tuple[int, bool]:
    points, steps = np.empty((_MEMORY, len(x))), np.empty((_MEMORY, len(x)))
    residuals, gram = np.empty((_MEMORY, len(residual))), np.zeros((_MEMORY, _MEMORY))
    mixed, mixed_residual, positive = x.copy(), residual.copy(), terms[4]
    least, earlier, before_that = np.inf, np.inf, np.inf
    for done in range(max_iter):
        slot, count = done % _MEMORY, min(done + 1, _MEMORY)
        start = x.copy()
        worst = _sweep(design, terms, grams, x, residual, scales)
        least = min(least, worst)
        if worst <= accuracy or done + 1 == max_iter:
            return done + 1, worst <= accuracy
        if done % _REVIEW_EVERY == 0:
            rate = np.log(before_that / least) / (2 * _REVIEW_EVERY)
            if np.log(least / accuracy) >= rate * patience or done > 2 * patience:
                return done + 1, False
            earlier, before_that = least, earlier
        for j in range(len(x)):
            points[slot, j], steps[slot, j] = x[j], x[j] - start[j]
        for i in range(len(residual)):
            residuals[slot, i] = residual[i]
        record_step(steps, gram, slot, count)
        weights = mixing_weights(gram, count)
        mix(points, weights, slot, mixed)
        mix(residuals, weights, slot, mixed_residual)
        # The slack lets the last digits through, whose gain is lost in the objective's rounding.
        better = _value(terms, mixed, mixed_residual) <= _value(terms, x, residual) * (1 + 1e-15)
        if better and not (positive and mixed.min() < 0.0):
            for j in range(len(x)):
                x[j] = mixed[j]
            for i in range(len(residual)):
                residual[i] = mixed_residual[i]
    return max_iter, False
