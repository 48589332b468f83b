"""The log-entropy weighting of word counts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

from dsparse.datasets._checks import check_table
from dsparse.errors import InputError


def log_entropy(counts: Any) -> Any:
    """Weight counts as ``e_j log(1 + counts_ij)``, with documents in rows and terms in columns.

    ``e_j = 1 + sum_i P_ij log(P_ij) / log(n)``, where ``P_ij`` is the share of term ``j`` that
    lies in document ``i``. It is 1 for a term of one document, and 0 for one spread evenly over all
    ``n``. See section 4.4.4 of Y. Zhang, *Efficient Hessian based algorithms for solving sparse
    group Lasso and multiple graphical Lasso problems* (2019).

    An array gives an array, a DataFrame one with the same labels, and a sparse matrix a CSR array.
    """
    entries = _entries(counts)
    n_documents, n_terms = entries.shape
    shares = entries.data / np.bincount(entries.col, entries.data, n_terms)[entries.col]
    entropy = -np.bincount(entries.col, xlogy(shares, shares), n_terms)
    weights = np.maximum(1 - entropy / np.log(n_documents), 0)
    entries.data = weights[entries.col] * np.log1p(entries.data)
    if sparse.issparse(counts):
        return entries.tocsr()
    if isinstance(counts, pd.DataFrame):
        return pd.DataFrame(entries.toarray(), index=counts.index, columns=counts.columns)
    return entries.toarray()


def _entries(counts: Any) -> sparse.coo_array:
    """A copy that holds each positive count once."""
    table = counts if sparse.issparse(counts) else check_table(counts, "counts")
    if table.ndim != 2 or table.shape[0] < 2 or table.dtype.kind == "c":
        raise InputError("counts must be a table of real numbers with at least 2 rows")
    entries = sparse.coo_array(table.astype(np.float64))
    entries.sum_duplicates()
    entries.eliminate_zeros()
    bad = np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0))
    if bad.size:
        value, row, column = entries.data[bad[0]], entries.row[bad[0]], entries.col[bad[0]]
        raise InputError(f"counts holds {value} at row {row}, column {column}, which is no count")
    return entries
