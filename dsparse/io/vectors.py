"""Targets and weights for the rows, and groups for the columns, from a column or from a file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsparse.errors import InputError
from dsparse.io.cells import is_text
from dsparse.io.dataset import Dataset
from dsparse.io.dialect import CsvOptions, id_names
from dsparse.io.names import align, first_repeat
from dsparse.io.table import Column, Table

_HEADINGS = {"class", "group", "groups", "label", "outcome", "status", "target", "y"}


@dataclass(frozen=True)
class Grouping:
    """``groups`` as the estimators take it, and the user's label for each of its codes."""

    groups: int | np.ndarray | None
    labels: pa.Array | None = None

    def labels_of(self, columns: np.ndarray) -> list[object] | None:
        if self.groups is None:
            return None
        codes = columns // self.groups if isinstance(self.groups, int) else self.groups[columns]
        return (codes if self.labels is None else self.labels.take(codes)).tolist()


def read_rows(source: str, data: Dataset, options: CsvOptions, *, labels: bool) -> np.ndarray:
    """A number for each row of the data, or a label of any kind."""
    values = data.columns.get(source)
    if values is None:
        ids = None if data.ids is None else data.ids.cells
        values = _read_file(source, ids, data.matrix.shape[0], "row", options)
    if isinstance(values, Column):
        return values.labels() if labels else values.numbers()
    whole = labels and values.dtype.kind == "f" and np.isin(values, (-1, 0, 1, 2)).all()
    return values.astype(np.int64) if whole else values


def read_groups(source: str | None, data: Dataset, options: CsvOptions) -> Grouping:
    """Excluded columns form a group apart, so that they count in no other group's size."""
    if source is None:
        return Grouping(None)
    features, labels = data.feature_mask(), None
    if source.lstrip("+-").isdecimal():
        if int(source) < 1:
            raise InputError(f"--groups is {source}; a block size must be at least 1")
        size = min(int(source), len(features))
        if not data.excluded:
            return Grouping(size)
        codes = np.arange(np.count_nonzero(features)) // size
    else:
        encoded = _group_labels(source, data, features, options).dictionary_encode()
        codes, labels = encoded.indices.to_numpy(), encoded.dictionary
    groups = np.full(len(features), -1, np.int32)
    groups[features] = codes
    return Grouping(groups, labels)


def _group_labels(source: str, data: Dataset, keep: np.ndarray, options: CsvOptions) -> pa.Array:
    names = data.matrix.feature_names
    if names is not None and data.excluded:
        names = names.filter(keep)
    values = _read_file(source, names, int(np.count_nonzero(keep)), "feature", options)
    if isinstance(values, Column):
        values.require_filled()
        return values.cells
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise InputError(f"{source} has NaN at position {np.isnan(values).argmax()}")
    return pa.array(values.astype(values.dtype.newbyteorder("=")))


def _read_file(
    source: str, keys: pa.Array | None, count: int, unit: str, options: CsvOptions
) -> Column | np.ndarray:
    path = Path(source).expanduser()
    values: Column | np.ndarray
    if path.suffix.lower() == ".npy":
        values = _read_npy(path)
    else:
        values = _read_csv(path, keys, count, unit, options)
    found = len(values.cells if isinstance(values, Column) else values)
    if found != count:
        raise InputError(f"{path} has {found} values, but the data has {count} {unit}s")
    return values


def _read_npy(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} cannot be read as a .npy file: {error}") from error
    if values.size not in values.shape:
        raise InputError(f"{path} has shape {values.shape}, but must hold one vector")
    return values.ravel()


def _read_csv(path: Path, keys: pa.Array | None, count: int, unit: str, csv: CsvOptions) -> Column:
    """One column of values, with or without a column of ids or names beside it."""
    table = Table(path, CsvOptions(csv.encoding, csv.decimal, header=False))
    columns = [table.column(k) for k in _used_columns(table)]
    if len(columns) == 1:
        return _without_heading(columns[0], count)
    given, values = columns
    if keys is None:
        warnings.warn(
            f"{path} names its {unit}s, but the data does not: they are paired by position",
            stacklevel=2,
        )
        return _without_heading(values, count)
    if _matches(values, keys) > _matches(given, keys) and not id_names(given.cells[:1])[0]:
        given, values = values, given
    if (repeat := first_repeat(keys)) is not None and not keys.equals(given.cells[-count:]):
        raise InputError(f"{path} cannot be matched to the data, whose {unit} {repeat!r} repeats")
    if len(given.cells) == count + 1 and keys.equals(given.cells[1:]):
        return _without_heading(values, count)
    return values.take(align(keys, given.cells, path, unit))


def _used_columns(table: Table) -> list[int]:
    used = np.flatnonzero(~table.padding).tolist()
    if len(used) == 3 and not table.sample.cells[0].as_py():  # R's row numbers, before real ids.
        return used[1:]
    if len(used) > 2:
        raise InputError(
            f"{table.path} has {len(used)} columns; give one of values, alone or after one of ids"
        )
    return used


def _matches(column: Column, keys: pa.Array) -> int:
    return pc.sum(pc.is_in(keys, column.cells)).as_py()


def _without_heading(column: Column, count: int) -> Column:
    """A first cell that only the number of rows shows to be a heading is dropped with a notice."""
    text, first = is_text(column.cells), column.cells[0].as_py()
    unique = pc.index(column.cells[1:], first).as_py() < 0
    heading = bool(text[0] and unique and (not text[1:].any() or first.lower() in _HEADINGS))
    # pandas calls an unnamed column 0.
    if not heading and len(text) == count + 1 and ((text[0] and unique) or first == "0"):
        heading = True
        warnings.warn(f"{column.table.path}: {first!r} is taken as a header", stacklevel=2)
    return column.take(np.arange(int(heading), len(text)))
