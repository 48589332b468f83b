"""What a matrix must be: two-dimensional, not empty, real and finite."""

from collections.abc import Sequence

import numpy as np

from dsparse.data.protocol import Columns
from dsparse.errors import InputError, InputTypeError

_PANEL_ENTRIES = 2**18


def require_shape(shape: Sequence[int], name: str) -> tuple[int, int]:
    """The rows and columns of a usable matrix. The wording follows scikit-learn's."""
    shape = tuple(int(size) for size in shape)
    if len(shape) != 2:
        advice = (
            ". Reshape your data with reshape(-1, 1) if it is a single feature,"
            " or reshape(1, -1) if it is a single sample"
        )
        raise InputError(
            f"{name} must be a 2-D matrix of samples by features, but has shape {shape}"
            + (advice if len(shape) < 2 else "")
        )
    for size, unit in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise InputError(
                f"{name} has 0 {unit}(s) (shape={shape}) while a minimum of 1 is required."
            )
    return shape[0], shape[1]


def working_dtype(dtype: np.dtype, name: str) -> np.dtype:
    """The nearest dtype that kernels and BLAS can use."""
    if dtype.kind == "c":
        raise InputError(f"Complex data not supported: {name} has dtype {dtype}")
    if dtype.kind not in "biuf":
        raise InputTypeError(f"{name} has dtype {dtype}, but must hold real numbers")
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(f"{dtype.kind}{dtype.itemsize}")


def require_finite(
    values: Columns, *, row: int = 0, columns: Sequence[int] | np.ndarray | range, name: str = "X"
) -> None:
    """Refuse NaN and infinity. ``row`` and ``columns`` place ``values`` in the whole matrix."""
    position = first_non_finite(values)
    if position is None:
        return
    i, j, value = locate(values, position)
    cause = "NaN" if np.isnan(value) else "infinity"
    raise InputError(
        f"{name} contains {cause} at row {row + i}, column {columns[j]} (counted from 0)"
    )


def first_non_finite(values: Columns) -> int | None:
    """The position of the first NaN or infinity among the stored entries, column by column."""
    if values.dtype.kind != "f":
        return None
    entries = values if isinstance(values, np.ndarray) else values.data[None, :]
    # In panels, so that the mask stays small beside a large matrix.
    step = max(1, _PANEL_ENTRIES // max(1, len(entries)))
    for start in range(0, entries.shape[1], step):
        finite = np.isfinite(entries[:, start : start + step])
        if not finite.all():
            return start * len(entries) + int(finite.T.argmin())
    return None


def locate(values: Columns, position: int) -> tuple[int, int, np.generic]:
    """The row, column and value of a stored entry, counted column by column."""
    if isinstance(values, np.ndarray):
        j, i = divmod(position, len(values))
        return i, j, values[i, j]
    j = int(np.searchsorted(values.indptr, position, side="right")) - 1
    return int(values.indices[position]), j, values.data[position]
