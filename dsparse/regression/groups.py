"""Every way in which users give groups, as one code for each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from dsparse.errors import InputError


@dataclass(frozen=True)
class Groups:
    """Column ``j`` is in the group ``labels[codes[j]]``. The labels are sorted."""

    codes: np.ndarray
    labels: pd.Index


def parse_groups(groups: Any, n_columns: int) -> Groups:
    """None, a block size, a label for each column, or lists of indices (alone or by label)."""
    if groups is None or isinstance(groups, Integral):
        return _blocks(1 if groups is None else groups, n_columns)
    if isinstance(groups, Mapping):
        ranks, labels = _sorted_codes(list(groups))
        return Groups(ranks[_partition(list(groups.values()), list(groups), n_columns)], labels)
    if isinstance(groups, str | bytes | set) or not hasattr(groups, "__len__"):
        raise InputError(
            f"groups is {groups!r}; give a block size, a label for each column, or lists of indices"
        )
    if len(groups) and _is_index_list(next(iter(groups))):
        positions = pd.RangeIndex(len(groups))
        return Groups(_partition(groups, positions, n_columns), positions)
    if len(groups) != n_columns:
        raise InputError(f"groups has {len(groups)} labels, but X has {n_columns} columns")
    return Groups(*_sorted_codes(groups))


def _blocks(size: Any, n_columns: int) -> Groups:
    if isinstance(size, bool) or size < 1:
        raise InputError(f"groups is {size!r}; a block size must be a whole number from 1 up")
    size = min(int(size), n_columns)
    codes = np.arange(n_columns, dtype=np.int32 if n_columns < 2**31 else np.int64)
    codes //= size
    return Groups(codes, pd.RangeIndex(-(-n_columns // size)))


def _is_index_list(item: Any) -> bool:
    if isinstance(item, tuple):
        return all(isinstance(index, Integral) for index in item)
    return isinstance(item, list | range | set | np.ndarray | pd.Index)


def _sorted_codes(labels: Any) -> tuple[np.ndarray, pd.Index]:
    values = pd.Index(labels, tupleize_cols=False)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values))
    try:
        codes, distinct = values.factorize(sort=True)
    except TypeError as error:
        raise InputError(f"the labels in groups cannot be sorted: {error}") from error
    if (codes < 0).any():
        raise InputError(f"groups has no label for column {codes.argmin()}")
    return codes, distinct


def _partition(members: Sequence[Any], labels: Any, n_columns: int) -> np.ndarray:
    codes = np.full(n_columns, -1)
    for code, (label, indices) in enumerate(zip(labels, members, strict=True)):
        columns = np.asarray(list(indices) if isinstance(indices, set) else indices)
        if columns.ndim != 1 or not columns.size or columns.dtype.kind not in "iu":
            raise InputError(f"group {label!r} must be a non-empty list of column indices")
        if outside := columns[(columns < 0) | (columns >= n_columns)].tolist():
            raise InputError(
                f"group {label!r} names column {outside[0]}, but X has {n_columns} columns"
            )
        if taken := columns[codes[columns] >= 0].tolist():
            raise InputError(
                f"groups overlap: column {taken[0]} is in group {labels[codes[taken[0]]]!r}"
                f" and in group {label!r}"
            )
        if len(np.unique(columns)) < len(columns):
            raise InputError(f"group {label!r} names column {np.bincount(columns).argmax()} twice")
        codes[columns] = code
    if (codes < 0).any():
        raise InputError(
            f"groups miss {(codes < 0).sum()} column(s), the first being column {codes.argmin()}"
        )
    return codes
