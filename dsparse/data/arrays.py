"""Array-likes and SciPy sparse classes, brought to the two forms that solvers see."""

from typing import Any

import numpy as np
from scipy import sparse

from dsparse.data.checks import require_shape, working_dtype
from dsparse.data.protocol import Columns
from dsparse.errors import InputError, InputTypeError


def as_columns(X: Any, name: str) -> Columns:
    return as_csc(X, name) if sparse.issparse(X) else as_dense(X, name)


def as_dense(X: Any, name: str) -> np.ndarray:
    """A real 2-D array, which is ``X`` itself wherever its dtype allows."""
    try:
        values = np.asarray(X)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular matrix: {error}") from error
    if values.ndim == 0 and values.dtype == object:
        raise InputTypeError(
            f"{name} is a {type(X).__name__}, but must be an array, a sparse matrix, a DataFrame,"
            " a dask or zarr array, or the path of one"
        )
    require_shape(values.shape, name)
    if np.ma.is_masked(X):
        i, j = np.argwhere(np.ma.getmaskarray(X))[0]
        raise InputError(f"{name} is masked at row {i}, column {j}; fill or drop masked entries")
    if values.dtype == object:
        return objects_as_floats(values, name)
    values = values.astype(working_dtype(values.dtype, name), copy=False)
    return values if values.flags.aligned else values.copy(order="K")


def objects_as_floats(values: np.ndarray, name: str) -> np.ndarray:
    try:
        return values.astype(np.float64)
    except TypeError as error:
        raise InputTypeError(f"{name} holds something that is not a number: {error}") from error
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} holds something that is not a number: {error}") from error


def as_csc(X: Any, name: str) -> sparse.csc_array:
    """Canonical CSC, sharing memory with ``X`` if that is canonical CSC already."""
    require_shape(X.shape, name)
    dtype = working_dtype(X.dtype, name)
    if X.format in ("csr", "csc"):
        X = _checked_view(X, dtype, name)
        if X.has_canonical_format:
            return X.tocsc()
    entries = X.tocoo(copy=False)
    values = _sum_entries(entries, dtype)
    if dtype.kind in "iu" and values.nnz < entries.nnz:
        wide = _sum_entries(entries, np.dtype(np.float64))
        return values if np.array_equal(wide.data, values.data) else wide
    return values


def _checked_view(X: Any, dtype: np.dtype, name: str) -> Any:
    """A new object on the same arrays: SciPy's checks alter the one they run on."""
    form = sparse.csc_array if X.format == "csc" else sparse.csr_array
    try:
        arrays = (X.data.astype(dtype, copy=False), X.indices, X.indptr)
        view = form(tuple(np.ascontiguousarray(array) for array in arrays), shape=X.shape)
        view.check_format(full_check=True)  # Kernels index with these, unchecked.
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from error
    return view


def _sum_entries(entries: Any, dtype: np.dtype) -> sparse.csc_array:
    data = entries.data.astype(dtype, copy=False)
    return sparse.coo_array((data, entries.coords), shape=entries.shape).tocsc()
