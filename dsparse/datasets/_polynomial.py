"""Polynomial expansions that are computed block by block, and never held whole."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from dsparse import checks
from dsparse.datasets import _monomials
from dsparse.datasets._checks import check_columns, check_table
from dsparse.errors import InputError

BLOCK_BYTES = 16 * 2**20
# Ranks and factors take room too, which would outweigh the values of a block with few rows.
MAX_BLOCK_WIDTH = 2**17


class PolynomialExpansion:
    """Every monomial of a table's columns, as a re-iterable stream of column blocks.

    Make one with :func:`polynomial_features`, which describes the arguments.

    Attributes
    ----------
    shape : tuple of int
        The rows and the columns of the whole expansion.
    dtype : numpy.dtype
        float32 for a float32 table, and float64 for any other.
    degree : int
        The highest total degree.
    """

    def __init__(
        self,
        X: ArrayLike,
        degree: int,
        *,
        names: Iterable[str] | None = None,
        include_bias: bool = True,
        block_bytes: int = BLOCK_BYTES,
    ) -> None:
        values = check_table(X)
        n_samples, n_variables = values.shape
        self.degree = checks.count(degree, "degree", minimum=1)
        self._first_rank = 0 if include_bias else 1
        self.shape = (n_samples, _count_monomials(n_variables, self.degree) - self._first_rank)
        self.dtype = values.dtype
        self._names = _variable_names(X, names, n_variables)
        _check_overflow(values, self.degree, self._names)
        width = checks.count(block_bytes, "block_bytes", minimum=1) // values[:, 0].nbytes
        self._width = min(max(width, 1), MAX_BLOCK_WIDTH)
        self._symbols = np.ones((n_variables + 1, n_samples), dtype=self.dtype)
        self._symbols[1:] = values.T

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield adjacent columns in Fortran order. Each block is new, and the caller's to keep."""
        return map(self.take, self._ranges(self._width))

    def __repr__(self) -> str:
        return f"<PolynomialExpansion of degree {self.degree}, {self.shape[0]} x {self.shape[1]}>"

    @cached_property
    def feature_names(self) -> pa.LargeStringArray:
        """The name of each column, such as ``bmi^2*age``, built on first use. The bias is ``1``."""
        pieces = _monomials.vocabulary(self._names, self.degree)
        factors = map(self._factors, self._ranges(MAX_BLOCK_WIDTH))
        return pa.concat_arrays([_monomials.spell(part, pieces) for part in factors])

    def take(self, columns: ArrayLike) -> np.ndarray:
        """Compute only these columns, in the order given, as a Fortran-ordered array."""
        indices = check_columns(columns, self.shape[1])
        out = np.empty((len(indices), self.shape[0]), dtype=self.dtype)
        for start in range(0, len(indices), MAX_BLOCK_WIDTH):
            part = slice(start, start + MAX_BLOCK_WIDTH)
            _monomials.multiply(self._symbols, self._factors(indices[part]), out[part])
        return out.T

    def to_numpy(self) -> np.ndarray:
        """Compute the whole expansion as one Fortran-ordered array, which must fit in memory."""
        return self.take(np.arange(self.shape[1]))

    def _ranges(self, width: int) -> Iterator[np.ndarray]:
        for start in range(0, self.shape[1], width):
            yield np.arange(start, min(start + width, self.shape[1]))

    def _factors(self, columns: np.ndarray) -> np.ndarray:
        return _monomials.unrank(columns + self._first_rank, len(self._symbols), self.degree)


def polynomial_features(
    X: ArrayLike,
    degree: int,
    *,
    names: Iterable[str] | None = None,
    include_bias: bool = True,
    block_bytes: int = BLOCK_BYTES,
) -> PolynomialExpansion:
    """Expand ``X`` to every monomial of its columns, without holding the result.

    The columns are those of scikit-learn's ``PolynomialFeatures``, in its order: lowest degree
    first. Pass the result to :func:`dsparse.write_matrix` to store it with its names.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_variables)
        It is copied. Scale it to about [-1, 1] first, or high powers will dwarf the rest.
    degree : int
        The highest total degree, at least 1.
    names : sequence of str, optional
        The variables' names. The default is a DataFrame's columns, or ``x0``, ``x1``, ...
    include_bias : bool
        Whether the first column is the constant 1.
    block_bytes : int
        The largest size of a block, though a block has at least one column.

    Examples
    --------
    >>> terms = polynomial_features([[2.0, 3.0]], 2, names=["bmi", "age"])
    >>> terms.feature_names.to_pylist()
    ['1', 'bmi', 'age', 'bmi^2', 'bmi*age', 'age^2']
    >>> terms.to_numpy()
    array([[1., 2., 3., 4., 6., 9.]])
    """
    return PolynomialExpansion(
        X, degree, names=names, include_bias=include_bias, block_bytes=block_bytes
    )


def _count_monomials(n_variables: int, degree: int) -> int:
    count = comb(n_variables + degree, degree)
    if count > np.iinfo(np.int64).max:
        raise InputError(f"degree {degree} in {n_variables} variables gives over 2**63 columns")
    return count


def _variable_names(X: Any, names: Iterable[str] | None, n_variables: int) -> list[str]:
    if names is None:
        labels = list(getattr(X, "columns", []))
        # A DataFrame's default labels are numbers, and "1" already names the bias.
        named = labels and all(isinstance(label, str) for label in labels)
        names = labels if named else [f"x{j}" for j in range(n_variables)]
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names is {names!r}; give one name for each column of X")
    names = [str(name) for name in names]
    if len(names) != n_variables:
        raise InputError(f"names has {len(names)} entries, but X has {n_variables} columns")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns of X are named {name!r}; give distinct names")
    return names


def _check_overflow(values: np.ndarray, degree: int, names: list[str]) -> None:
    """No monomial exceeds the highest power of the largest value, so one look is enough."""
    sizes = np.abs(values).max(axis=0)
    column = sizes.argmax()
    if sizes[column] > float(np.finfo(values.dtype).max) ** (1 / degree):
        raise InputError(
            f"column {names[column]!r} of X reaches {sizes[column]:.3g}, and its power {degree} "
            f"overflows {values.dtype}; scale X first"
        )
