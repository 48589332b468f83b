"""The column means and standard deviations that a store records."""

import numpy as np

from dsparse.data.checks import require_finite
from dsparse.data.protocol import Columns
from dsparse.numerics.jit import kernel


def column_statistics(values: Columns, column: int) -> np.ndarray:
    """Means above standard deviations. NaN and infinity show in them, and are refused."""
    n_rows, width = values.shape
    if isinstance(values, np.ndarray):
        entries, indptr = values.reshape(-1, order="F"), np.arange(width + 1) * n_rows
    else:
        entries, indptr = values.data, values.indptr.astype(np.int64)
    out = np.empty((2, width))
    _moments(entries.view(np.uint8) if entries.dtype == bool else entries, indptr, n_rows, out)
    overflowed = np.flatnonzero(~np.isfinite(out).all(axis=0))
    if len(overflowed):
        require_finite(values, columns=range(column, column + width), name="source")
    for j in overflowed:
        part, scaled = entries[indptr[j] : indptr[j + 1]], np.empty((2, 1))
        scale = np.abs(part).max()
        _moments(part / scale, np.array([0, len(part)]), n_rows, scaled)
        out[:, j] = scaled[:, 0] * scale
    return out


@kernel
def _moments(entries: np.ndarray, indptr: np.ndarray, n_rows: int, out: np.ndarray) -> None:
    for j in range(len(indptr) - 1):
        part = entries[indptr[j] : indptr[j + 1]]
        zeros = n_rows - len(part)
        first = 0.0 if zeros else np.float64(part[0])
        total, differing = 0.0, 0
        for i in range(len(part)):
            total += np.float64(part[i])
            differing += np.float64(part[i]) != first
        # A constant column must come out with no deviation at all, not with rounding.
        mean = total / n_rows if differing else first
        squares = zeros * mean * mean
        for i in range(len(part)):
            deviation = np.float64(part[i]) - mean
            squares += deviation * deviation
        out[0, j], out[1, j] = mean, np.sqrt(squares / n_rows) if differing else 0.0
