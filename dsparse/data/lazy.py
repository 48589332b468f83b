"""Dask arrays, computed tile by tile on whichever thread reads them."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import DataNode, convert_legacy_graph
from dask.local import get_sync
from distributed import Future
from scipy import sparse

from dsparse.data.arrays import as_columns
from dsparse.data.base import BaseMatrix
from dsparse.data.checks import require_shape, working_dtype
from dsparse.data.columns import copy_columns, in_layout, join_sparse, size_of, stack_sparse
from dsparse.data.grid import GridBlock, split_columns, tile_edges
from dsparse.data.persisted import fetch, settled_futures
from dsparse.data.protocol import Block, Columns
from dsparse.errors import InputError
from dsparse.runtime.threads import thread_map


@dataclass(frozen=True, eq=False)
class Graph:
    """Tasks, and the results held by a cluster that they start from."""

    tasks: Mapping[Any, Any]
    futures: Mapping[Any, Future]

    def cull(self, keys: Iterable[Hashable]) -> "Graph":
        tasks, futures, stack = {}, {}, list(keys)
        while stack:
            key = stack.pop()
            if key in self.futures:
                futures[key] = self.futures[key]
            elif key not in tasks:
                tasks[key] = self.tasks[key]
                stack.extend(tasks[key].dependencies)
        return Graph(tasks, futures)

    def compute(self, keys: list[Any]) -> list[Any]:
        graph = self.cull(keys)
        held = {key: DataNode(key, value) for key, value in fetch(graph.futures).items()}
        return list(get_sync({**graph.tasks, **held}, keys))


@dataclass(frozen=True, eq=False)
class DaskSource:
    graph: Graph
    keys: np.ndarray
    """The key of each chunk between the edges."""
    row_edges: np.ndarray
    column_edges: np.ndarray
    dtype: np.dtype
    is_sparse: bool

    def read(self, rows: slice, columns: slice | np.ndarray) -> Columns:
        down = range(*np.searchsorted(self.row_edges, [rows.start, rows.stop]))
        across = self._selections(columns)
        cells = [(i, j) for i in down for j in across]
        chunks = self.graph.compute([self.keys[cell] for cell in cells])
        parts = {
            (i, j): _select(self._conform(chunk, i, j), across[j])
            for (i, j), chunk in zip(cells, chunks, strict=True)
        }
        grid = [[parts[i, j] for j in across] for i in down]
        if self.is_sparse:
            return stack_sparse([join_sparse(row) for row in grid])
        return grid[0][0] if len(cells) == 1 else np.block(grid)

    def _selections(self, columns: slice | np.ndarray) -> dict[int, np.ndarray | None]:
        """The columns wanted from each chunk touched; None for all of them."""
        edges = self.column_edges
        if isinstance(columns, slice):
            return dict.fromkeys(range(*np.searchsorted(edges, [columns.start, columns.stop])))
        cuts = np.searchsorted(columns, edges)
        touched = np.flatnonzero(np.diff(cuts)).tolist()
        return {j: columns[cuts[j] : cuts[j + 1]] - edges[j] for j in touched}

    def _conform(self, chunk: Any, i: int, j: int) -> Columns:
        """Dask takes an array's chunk sizes, dtype and kind on trust."""
        (top, bottom), (left, right) = self.row_edges[i : i + 2], self.column_edges[j : j + 2]
        place = f"the dask chunk at row {top}, column {left}"
        values, shape = as_columns(chunk, place), (int(bottom - top), int(right - left))
        if values.shape != shape or not np.can_cast(values.dtype, self.dtype):
            raise InputError(
                f"{place} is {values.dtype} of shape {values.shape}, but its array declares"
                f" {self.dtype} of shape {shape}"
            )
        return in_layout(values, self.is_sparse).astype(self.dtype, copy=False)


class DaskMatrix(BaseMatrix):
    origin = "a dask array"

    def __init__(self, array: da.Array, name: str) -> None:
        if array.ndim != 2:
            require_shape(np.nan_to_num(array.shape, nan=-1), name)
        self.dtype = working_dtype(array.dtype, name)
        self.is_sparse = sparse.issparse(array._meta)
        futures = settled_futures(array)
        self._graph = Graph(convert_legacy_graph(dict(array.__dask_graph__())), futures)
        keys = np.empty(array.numblocks, object)
        for i, j in np.ndindex(keys.shape):
            keys[i, j] = (array.name, i, j)
        heights, widths = (np.array(sizes, float) for sizes in array.chunks)
        sizes = np.outer(heights, widths) * self.dtype.itemsize
        if self.is_sparse or np.isnan(sizes).any():
            heights, widths, sizes = self._measure(keys)
        self.shape = require_shape((heights.sum(), widths.sum()), name)
        self._keys = keys[np.ix_(heights > 0, widths > 0)]
        self._rows, self._columns = _edges(heights[heights > 0]), _edges(widths[widths > 0])
        self._sizes = _edges(sizes.sum(axis=0)[widths > 0])

    @property
    def nbytes(self) -> int:
        return int(self._sizes[-1])

    def blocks(self, width: int, tile_bytes: int) -> list[Block]:
        return [self._block(edges, tile_bytes) for edges in split_columns(self._columns, width)]

    def _block(self, edges: np.ndarray, tile_bytes: int) -> GridBlock:
        first, last = np.searchsorted(self._columns, edges[[0, -1]])
        keys, nbytes = self._keys[:, first:last], int(self._sizes[last] - self._sizes[first])
        graph = self._graph.cull(keys.flat)
        source = DaskSource(graph, keys, self._rows, edges, self.dtype, self.is_sparse)
        entries = tile_bytes * self.shape[0] * int(edges[-1] - edges[0]) // max(1, nbytes)
        tiles = tile_edges(self._rows, edges, entries)
        return GridBlock(source, *tiles, self.dtype, nbytes, self.is_sparse)

    def _measure(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Compute each chunk once, for the sizes that the array does not declare."""

        def measure(key: Hashable) -> tuple[int, int, int]:
            (chunk,) = self._graph.compute([key])
            height, width = chunk.shape
            if self.is_sparse:
                return height, width, size_of(sparse.csc_array(chunk))
            return height, width, height * width * self.dtype.itemsize

        found = np.array(list(thread_map(measure, keys.flat))).reshape(*keys.shape, 3)
        return found[:, 0, 0], found[0, :, 1], found[:, :, 2]


def _edges(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes.astype(np.int64))])


def _select(values: Columns, columns: np.ndarray | None) -> Columns:
    return values if columns is None else copy_columns(values, columns)
