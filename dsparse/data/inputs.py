"""From whatever the user passes to a matrix."""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import zarr

from dsparse.data.arrays import as_columns
from dsparse.data.base import BaseMatrix
from dsparse.data.frames import frame_matrix
from dsparse.data.mapped import mapped_matrix
from dsparse.data.memory import MemoryMatrix
from dsparse.data.opening import open_matrix, zarr_matrix
from dsparse.data.protocol import Matrix


def as_matrix(X: Any, name: str = "X") -> Matrix:
    """``X`` behind the matrix protocol. Its values are not scanned, and never changed."""
    # The class comes first, as testing for the protocol would load a store's feature names.
    if isinstance(X, BaseMatrix) or (hasattr(X, "blocks") and isinstance(X, Matrix)):
        return X
    if isinstance(X, str | os.PathLike):
        return open_matrix(X)
    if isinstance(X, zarr.Array | zarr.Group):
        return zarr_matrix(X, name)
    if isinstance(X, pd.DataFrame | pa.Table):
        return frame_matrix(X.to_pandas() if isinstance(X, pa.Table) else X, name)
    # Importing dask.array is slow, and whoever has such an array has imported it.
    if "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array):
        from dsparse.data.lazy import DaskMatrix

        return DaskMatrix(X, name)
    mapped = mapped_matrix(X, name) if type(X) in (np.ndarray, np.memmap) else None
    return mapped or MemoryMatrix(as_columns(X, name))
