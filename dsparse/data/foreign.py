"""Zarr arrays that others wrote, read through zarr itself."""

from dataclasses import dataclass

import numpy as np
import zarr

from dsparse.data.base import BaseMatrix
from dsparse.data.checks import require_shape, working_dtype
from dsparse.data.grid import GridBlock, regular_edges, split_columns, tile_edges
from dsparse.data.protocol import Block
from dsparse.errors import InputError


@dataclass(frozen=True, eq=False)
class ZarrSource:
    array: zarr.Array
    dtype: np.dtype

    def read(self, rows: slice, columns: slice | np.ndarray) -> np.ndarray:
        try:
            values = self.array.get_orthogonal_selection((rows, columns))
        except MemoryError:
            raise
        except Exception as error:  # Each codec and each store has errors of its own.
            span = np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns
            raise InputError(
                f"{self.array.store_path} is damaged or unreadable in rows {rows.start} to"
                f" {rows.stop - 1}, columns {span[0]} to {span[-1]}: {error}"
            ) from error
        return np.asarray(values, self.dtype)


class ZarrMatrix(BaseMatrix):
    def __init__(self, array: zarr.Array, name: str) -> None:
        self.array = array
        self.shape = require_shape(array.shape, name)
        self.dtype = working_dtype(np.dtype(array.dtype), name)
        self.origin = str(array.store_path)

    def blocks(self, width: int, tile_bytes: int) -> list[Block]:
        # In a sharded array ``chunks`` are the inner ones, which are what zarr decodes.
        rows, columns = (
            regular_edges(0, size, step)
            for size, step in zip(self.shape, self.array.chunks, strict=True)
        )
        source, itemsize = ZarrSource(self.array, self.dtype), self.dtype.itemsize
        return [
            GridBlock(
                source,
                *tile_edges(rows, edges, tile_bytes // itemsize),
                self.dtype,
                self.shape[0] * int(edges[-1] - edges[0]) * itemsize,
            )
            for edges in split_columns(columns, width)
        ]


def require_all_chunks(array: zarr.Array) -> None:
    """Refuse absent chunks or shards, which zarr would read as the fill value."""
    from zarr.core.sync import sync

    steps = array.shards or array.chunks
    counts = [-(-size // step) for size, step in zip(array.shape, steps, strict=True)]
    for index in np.ndindex(*counts):
        path = array.store_path / array.metadata.encode_chunk_key(index)
        if not sync(path.exists()):
            raise InputError(
                f"{path} is missing, and would be read as {array.fill_value}. If its writer left"
                " out chunks that hold only that value, open it without strict"
            )
