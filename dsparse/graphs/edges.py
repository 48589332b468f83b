"""Sparse precision matrices as a table of edges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse


def edge_keys(precision: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """``i * p + j`` for each edge with ``i < j``, and the entries there."""
    upper = sparse.triu(precision, 1, format="coo")
    return upper.row.astype(np.int64) * precision.shape[0] + upper.col, upper.data


def edge_table(
    precisions: Sequence[sparse.csr_array], classes: np.ndarray, names: np.ndarray
) -> pd.DataFrame:
    """A row for each edge of each class, ordered by source, target and class."""
    found = [edge_keys(precision) for precision in precisions]
    pairs = np.unique(np.concatenate([keys for keys, _ in found]))
    entries = np.zeros((len(pairs), len(precisions)))
    for column, (keys, values) in zip(entries.T, found, strict=True):
        column[np.searchsorted(pairs, keys)] = values
    pair, k = np.nonzero(entries)
    source, target = np.divmod(pairs[pair], len(names))
    roots = np.sqrt([precision.diagonal() for precision in precisions])
    return pd.DataFrame(
        {
            "source": names[source],
            "target": names[target],
            "class": classes[k],
            "precision": entries[pair, k],
            "partial_correlation": -entries[pair, k] / roots[k, source] / roots[k, target],
            "shared": entries[pair].all(axis=1),
            "differs": np.ptp(entries, axis=1)[pair] > 0,
        }
    )
