"""Slicing, copying and joining columns, dense or sparse."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dsparse.data.protocol import Columns

# A panel's rows are read side by side, so their cache lines and pages must all stay at hand.
_PANEL_ROWS = 128
_PANEL_ENTRIES = 2**15


def index_dtype(largest: int) -> np.dtype:
    return np.dtype(np.int32 if largest < 2**31 else np.int64)


def csc_view(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, n_rows: int
) -> sparse.csc_array:
    """Wrap canonical arrays. SciPy's constructor would copy slices of larger ones."""
    values = sparse.csc_array((n_rows, len(indptr) - 1), dtype=data.dtype)
    index = np.promote_types(indices.dtype, index_dtype(max(len(data), *values.shape)))
    values.data = data
    values.indices = indices.astype(index, copy=False)
    values.indptr = indptr.astype(index, copy=False)
    values.has_canonical_format = True
    return values


def column_slice(values: Columns, start: int, stop: int) -> Columns:
    """Adjacent columns, sharing memory with ``values``."""
    if isinstance(values, np.ndarray):
        return values[:, start:stop]
    indptr = values.indptr[start : stop + 1]
    entries = slice(indptr[0], indptr[-1])
    return csc_view(
        values.data[entries], values.indices[entries], indptr - indptr[0], values.shape[0]
    )


def copy_columns(values: Columns, columns: np.ndarray) -> Columns:
    """A copy of these columns; dense ones in Fortran order."""
    if not isinstance(values, np.ndarray):
        return values[:, columns]
    if abs(values.strides[0]) <= abs(values.strides[1]):
        return np.asfortranarray(values.T[columns].T)
    out = np.empty((len(values), len(columns)), values.dtype, order="F")
    height = max(_PANEL_ROWS, _PANEL_ENTRIES // max(1, values.shape[1]))
    width = max(1, _PANEL_ENTRIES // min(height, len(values)))
    for i in range(0, len(values), height):
        panel = values[i : i + height]
        for j in range(0, len(columns), width):
            out[i : i + height, j : j + width] = panel[:, columns[j : j + width]]
    return out


def assign(out: np.ndarray, values: np.ndarray) -> None:
    """``out[...] = values`` for a Fortran-ordered target, in panels where that transposes."""
    if values.ndim != 2 or abs(values.strides[0]) <= abs(values.strides[1]):
        out[...] = values
        return
    height = max(_PANEL_ROWS, _PANEL_ENTRIES // max(1, values.shape[1]))
    for i in range(0, len(values), height):
        out[i : i + height] = values[i : i + height]


def join_sparse(parts: Sequence[sparse.csc_array]) -> sparse.csc_array:
    """Canonical sparse columns, side by side."""
    if len(parts) == 1:
        return parts[0]
    counts = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)])
    return csc_view(
        np.concatenate([part.data for part in parts]),
        np.concatenate([part.indices for part in parts]),
        np.cumsum(counts),
        parts[0].shape[0],
    )


def stack_sparse(parts: Sequence[sparse.csc_array]) -> sparse.csc_array:
    """Canonical sparse rows, one above the other."""
    if len(parts) == 1:
        return parts[0]
    stacked = sparse.csc_array(sparse.vstack(parts, format="csc"))
    stacked.sort_indices()
    return stacked


def in_layout(values: Columns, is_sparse: bool) -> Columns:
    if isinstance(values, np.ndarray):
        return sparse.csc_array(values) if is_sparse else values
    return values if is_sparse else values.toarray(order="F")


def size_of(values: Columns) -> int:
    if isinstance(values, np.ndarray):
        return values.nbytes
    return values.data.nbytes + values.indices.nbytes + values.indptr.nbytes


def spans(total: int, step: int) -> list[tuple[int, int]]:
    """Cut ``range(total)`` into runs of ``step``."""
    step = max(1, step)
    return [(start, min(start + step, total)) for start in range(0, total, step)]


def merge_edges(edges: np.ndarray, limit: int, weights: np.ndarray | None = None) -> np.ndarray:
    """Drop edges so that each run is as long as ``limit`` allows, and at least one step.

    ``weights`` is the cumulative size at each edge, where that is not the edge itself.
    """
    weights = edges if weights is None else weights
    kept = [0]
    while kept[-1] < len(edges) - 1:
        reach = min(int(weights[kept[-1]]) + limit, int(weights[-1]))
        kept.append(max(kept[-1] + 1, int(np.searchsorted(weights, reach, side="right")) - 1))
    return edges[kept]
