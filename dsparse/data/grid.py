"""Blocks of a matrix that someone else has cut into a grid of chunks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from dsparse.data.columns import assign, join_sparse, merge_edges, stack_sparse
from dsparse.data.protocol import Columns, Tile


class Source(Protocol):
    """Reads rectangles, in the matrix's working dtype. It must pickle small."""

    def read(self, rows: slice, columns: slice | np.ndarray) -> Columns: ...


@dataclass(frozen=True, eq=False)
class GridBlock:
    """Columns read in the rectangles between these edges, which count in the whole matrix."""

    source: Source
    row_edges: np.ndarray
    column_edges: np.ndarray
    dtype: np.dtype
    nbytes: int
    is_sparse: bool = False

    @property
    def start(self) -> int:
        return int(self.column_edges[0])

    @property
    def stop(self) -> int:
        return int(self.column_edges[-1])

    def rectangles(self) -> Iterator[Tile]:
        """Like ``tiles``, but sparse ones need not span all rows."""
        for columns in _slices(self.column_edges):
            for rows in _slices(self.row_edges):
                yield Tile(rows.start, columns.start - self.start, self.source.read(rows, columns))

    def tiles(self) -> Iterator[Tile]:
        if not self.is_sparse:
            yield from self.rectangles()
            return
        for columns in _slices(self.column_edges):
            yield Tile(0, columns.start - self.start, self._all_rows(columns))

    def take(self, columns: np.ndarray, *, verify: bool = True) -> Columns:
        columns = np.asarray(columns, np.intp) + self.start
        shape = (int(self.row_edges[-1]), len(columns))
        parts = _slices(np.unique(np.searchsorted(columns, self.column_edges)))
        if self.is_sparse:
            taken = [self._all_rows(columns[part]) for part in parts]
            return join_sparse(taken) if taken else sparse.csc_array(shape, dtype=self.dtype)
        out = np.empty(shape, self.dtype, order="F")
        for part in parts:
            for rows in _slices(self.row_edges):
                assign(out[rows, part], self.source.read(rows, columns[part]))
        return out

    def _all_rows(self, columns: slice | np.ndarray) -> sparse.csc_array:
        return stack_sparse([self.source.read(rows, columns) for rows in _slices(self.row_edges)])


def regular_edges(start: int, stop: int, step: int) -> np.ndarray:
    return np.append(np.arange(start, stop, max(1, step)), stop)


def split_columns(edges: np.ndarray, width: int) -> list[np.ndarray]:
    """The chunk edges of each block."""
    cuts = np.searchsorted(edges, merge_edges(edges, width))
    return [edges[a : b + 1] for a, b in pairwise(cuts)]


def tile_edges(
    row_edges: np.ndarray, column_edges: np.ndarray, entries: int
) -> tuple[np.ndarray, np.ndarray]:
    """Join whole chunks into tiles of about so many entries, down the columns first."""
    columns = merge_edges(column_edges, entries // int(row_edges[-1]))
    return merge_edges(row_edges, entries // int(np.diff(columns).max())), columns


def _slices(edges: np.ndarray) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(edges.tolist())]
