"""From whatever the user passes to a matrix."""

from typing import Any

import pandas as pd

from dsparse.data.arrays import as_columns
from dsparse.data.base import BaseMatrix
from dsparse.data.frames import frame_matrix
from dsparse.data.memory import MemoryMatrix
from dsparse.data.protocol import Matrix


def as_matrix(X: Any, name: str = "X") -> Matrix:
    if isinstance(X, BaseMatrix | Matrix):
        return X
    if isinstance(X, pd.DataFrame):
        return frame_matrix(X, name)
    return MemoryMatrix(as_columns(X, name))
