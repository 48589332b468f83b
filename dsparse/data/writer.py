"""Streaming any source into a matrix store."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from dsparse.data.archive_writer import ArchiveWriter, create_archive
from dsparse.data.base import BaseMatrix
from dsparse.data.budget import allowance
from dsparse.data.casts import cast
from dsparse.data.checks import working_dtype
from dsparse.data.columns import column_slice, spans
from dsparse.data.files import Location, folder_at
from dsparse.data.inputs import as_matrix
from dsparse.data.protocol import Columns, Matrix
from dsparse.data.sinks import DenseSink, SparseSink
from dsparse.data.sources import BlockStream, is_stream, matrix_columns
from dsparse.data.store import FORMAT, VERSION, open_store
from dsparse.errors import InputError


def write_matrix(
    source: Any,
    path: Location,
    *,
    overwrite: bool = False,
    sparse: bool | None = None,
    dtype: DTypeLike | None = None,
    feature_names: Iterable[str] | None = None,
    axis: int = 1,
    chunk_columns: int | None = None,
) -> BaseMatrix:
    """Write a matrix as a checksummed zarr store, in parallel and within ``dsparse.memory``.

    The store appears at ``path`` only when it is whole. NaN and infinity are refused.

    Parameters
    ----------
    source : matrix or iterable of matrices
        Anything accepted as ``X``, or dense, sparse or DataFrame blocks of any total size.
    path : str or path-like
        The local folder to create.
    overwrite : bool, default=False
        Replace a matrix store at ``path``. Nothing else is ever replaced.
    sparse : bool, optional
        Whether to store compressed sparse columns. By default, as the source or its first block.
    dtype : dtype, optional
        By default that of the source or its first block. Values may be rounded to a float dtype
        given here; any other change to a value is refused.
    feature_names : iterable of str, optional
        By default the source's column names, or its ``feature_names`` attribute.
    axis : {1, 0}, default=1
        Whether the blocks of an iterable are joined side by side (1) or one below another (0).
    chunk_columns : int, optional
        The columns in each chunk of a dense store. By default about 4 MB of them.

    Returns
    -------
    Matrix
        The store, opened.
    """
    _check_options(axis, chunk_columns)
    asked, names = _asked_dtype(dtype), _as_names(feature_names)
    with create_archive(path, FORMAT, VERSION, overwrite=overwrite) as archive:
        if is_stream(source):
            stream, matrix = BlockStream(source, axis, asked), None
            columns = stream.columns(archive.root)
        else:
            matrix = as_matrix(source, "source")
            _require_count(names, matrix.shape[1])
            columns = matrix_columns(matrix, archive.root)
        with closing(columns):
            n_columns = _write_columns(archive, columns, matrix, sparse, asked, chunk_columns)
        if names is None:
            names = _as_names(stream.feature_names() if matrix is None else matrix.feature_names)
        if names is not None:
            _require_count(names, n_columns)
            archive.write("feature_names", names)
    return open_store(folder_at(path))


def _write_columns(
    archive: ArchiveWriter,
    columns: Iterator[Columns],
    matrix: Matrix | None,
    sparse: bool | None,
    dtype: np.dtype | None,
    chunk_columns: int | None,
) -> int:
    """Write the values and their statistics, and count the columns."""
    sink, count = None, 0
    for values in columns:
        if sink is None:
            n_rows, dtype = values.shape[0], values.dtype if dtype is None else dtype
            sparse = not isinstance(values, np.ndarray) if sparse is None else sparse
            sink = _sink(archive, n_rows, dtype, matrix, sparse, chunk_columns)
        assert dtype is not None
        for piece in _pieces(values, dtype, bool(sparse)):
            sink.append(cast(piece, dtype, row=0, column=count, asked=True))
            count += piece.shape[1]
    assert sink is not None  # Every source gives a column, or raises.
    parts = sink.close()
    archive.write("column_mean", np.concatenate([part[0] for part in parts]))
    archive.write("column_std", np.concatenate([part[1] for part in parts]))
    archive.attributes.update(layout=sink.layout, shape=[n_rows, count], dtype=str(dtype))
    return count


def _sink(
    archive: ArchiveWriter,
    n_rows: int,
    dtype: np.dtype,
    matrix: Matrix | None,
    sparse: bool,
    chunk_columns: int | None,
) -> DenseSink | SparseSink:
    if not sparse:
        return DenseSink(archive, n_rows, dtype, matrix.shape[1] if matrix else None, chunk_columns)
    if chunk_columns is not None:
        raise InputError("chunk_columns applies to dense stores only; this one is sparse")
    return SparseSink(archive, n_rows, dtype, matrix.nbytes if matrix and matrix.is_sparse else 0)


def _pieces(values: Columns, dtype: np.dtype, sparse: bool) -> Iterator[Columns]:
    """Cut what must be converted, since that takes several times its dense size."""
    is_dense = isinstance(values, np.ndarray)
    if is_dense != sparse and (values.dtype == dtype or sparse):
        yield values
        return
    width = allowance() // (32 * values.shape[0])
    yield from (column_slice(values, a, b) for a, b in spans(values.shape[1], width))


def _check_options(axis: int, chunk_columns: int | None) -> None:
    if axis not in (0, 1):
        raise InputError(f"axis is {axis!r}; give 1 for blocks of columns or 0 for blocks of rows")
    if chunk_columns is not None and not (
        isinstance(chunk_columns, Integral) and chunk_columns > 0
    ):
        raise InputError(f"chunk_columns is {chunk_columns!r}; give a positive integer")


def _asked_dtype(dtype: DTypeLike | None) -> np.dtype | None:
    if dtype is None:
        return None
    try:
        asked = np.dtype(dtype)
        if working_dtype(asked, "dtype") == asked:
            return asked
    except (TypeError, InputError):
        pass
    raise InputError(f"dtype is {dtype!r}; give bool, an integer type, float32 or float64")


def _as_names(names: Any) -> pa.LargeStringArray | None:
    if names is None:
        return None
    try:
        if isinstance(names, str):
            raise TypeError("it is a single string")
        if not isinstance(names, pa.Array | pa.ChunkedArray):
            names = pa.array(list(names), pa.large_string())
        names = names.cast(pa.large_string())
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"feature_names must be a sequence of strings: {error}") from error
    if names.null_count:
        raise InputError("feature_names must be a sequence of strings, but some are missing")
    return names.combine_chunks() if isinstance(names, pa.ChunkedArray) else names


def _require_count(names: pa.LargeStringArray | None, n_columns: int) -> None:
    if names is not None and len(names) != n_columns:
        raise InputError(f"there are {len(names)} feature_names for {n_columns} columns")
