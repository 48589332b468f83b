"""Targets and weights, checked. Where scikit-learn looks for a phrase, the message has it."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from dsparse.errors import InputError


def target_vector(y: Any, n_rows: int) -> np.ndarray:
    """One target of any dtype for each row, none of them missing."""
    if y is None:
        raise InputError("the fit requires y to be passed, but the target y is None")
    if sparse.issparse(y) or np.ma.is_masked(y):
        raise InputError("y is sparse or masked; give a plain vector with a value for each row")
    values = np.asarray(y)
    if values.ndim == 2 and values.shape[1] == 1:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected.",
            DataConversionWarning,
            stacklevel=2,
        )
        values = values[:, 0]
    _require_length(values, n_rows, "y", "rows")
    if (missing := pd.isna(values)).any():
        raise InputError(f"y contains NaN at row {missing.argmax()} (counted from 0)")
    if values.dtype.kind == "f":
        _require_finite(values, "y")
    return values


def real_vector(values: Any, name: str, *, finite: bool = True) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(
                f"its dtype is {array.dtype}. Complex data not supported, nor are dates"
            )
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    _require_finite(array if finite else np.where(np.isinf(array), 0.0, array), name)
    return array


def weight_vector(
    values: Any, length: int, name: str, unit: str, *, finite: bool = True
) -> np.ndarray:
    weights = real_vector(values, name, finite=finite)
    _require_length(weights, length, name, unit)
    if (weights < 0).any():
        at = (weights < 0).argmax()
        raise InputError(f"{name} is {weights[at]:g} at position {at}; it must not be negative")
    return weights


def row_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = weight_vector(sample_weight, n_rows, "sample_weight", "rows")
    if not weights.any():
        raise InputError("sample_weight is zero for all rows; at least one weight must be non-zero")
    return weights


def _require_length(values: np.ndarray, length: int, name: str, unit: str) -> None:
    if values.ndim != 1:
        raise InputError(f"{name} should be a 1d array, but has shape {values.shape}")
    if len(values) != length:
        raise InputError(f"{name} has {len(values)} values, but X has {length} {unit}")


def _require_finite(values: np.ndarray, name: str) -> None:
    if not (finite := np.isfinite(values)).all():
        at = finite.argmin()
        cause = "NaN" if np.isnan(values.flat[at]) else "infinity"
        raise InputError(f"{name} contains {cause} at position {at} (counted from 0)")
