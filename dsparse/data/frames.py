"""DataFrames as matrices with names."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from dsparse.data.arrays import as_csc, as_dense, objects_as_floats
from dsparse.data.checks import require_shape, working_dtype
from dsparse.data.memory import MemoryMatrix
from dsparse.data.protocol import Columns
from dsparse.errors import InputError


def frame_matrix(frame: pd.DataFrame, name: str) -> MemoryMatrix:
    require_shape(frame.shape, name)
    return MemoryMatrix(_values(frame, name), _names(frame))


def _names(frame: pd.DataFrame) -> pa.LargeStringArray | None:
    labels = list(frame.columns)
    named = all(isinstance(label, str) for label in labels)
    return pa.array(labels, pa.large_string()) if named else None


def _values(frame: pd.DataFrame, name: str) -> Columns:
    dtypes = set(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return as_dense(frame.to_numpy(np.result_type(*dtypes)), name)
    if all(_is_sparse(dtype) for dtype in dtypes):
        return _sparse_values(frame, name)
    columns = [_numbers(column, f"column {label!r} of {name}") for label, column in frame.items()]
    return np.stack(columns).T


def _is_sparse(dtype: Any) -> bool:
    """Whether absent entries are zeros. Those of any other fill value, NaN too, are kept."""
    if not isinstance(dtype, pd.SparseDtype) or dtype.subtype.kind not in "biuf":
        return False
    return not pd.isna(dtype.fill_value) and dtype.fill_value == 0


def _sparse_values(frame: pd.DataFrame, name: str) -> sparse.csc_array:
    arrays = [column.array for _, column in frame.items()]
    data = np.concatenate([array.sp_values for array in arrays])
    data = data.astype(working_dtype(data.dtype, name), copy=False)
    indices = np.concatenate([array.sp_index.indices for array in arrays])
    indptr = np.cumsum([0, *(array.npoints for array in arrays)])
    return as_csc(sparse.csc_array((data, indices, indptr), shape=frame.shape), name)


def _numbers(column: pd.Series, place: str) -> np.ndarray:
    """One column's values, with missing ones as NaN so that the first pass locates them."""
    if column.dtype.kind in "mM":
        raise InputError(f"{place} holds dates or times; convert it to numbers or drop it")
    if column.dtype.kind in "biuf" and column.hasnans:
        return column.astype("Float64").to_numpy(np.float64, na_value=np.nan)
    values = column.to_numpy()
    if values.dtype != object:
        return values.astype(working_dtype(values.dtype, place), copy=False)
    text = next((value for value in values if isinstance(value, str | bytes)), None)
    if text is not None:
        raise InputError(f"{place} holds text, such as {text!r}; encode it as numbers or drop it")
    return objects_as_floats(np.where(pd.isna(values), np.nan, values), place)
