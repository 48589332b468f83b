"""Simulated designs, as streams of column blocks that a seed fixes, and their responses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, sparse

ACTIVE_GROUPS = 10
ACTIVE_IN_GROUP = 5
SIGNAL_TO_NOISE = 3.0
GAUSSIAN_BLOCK_WIDTH = 2_000
TEXT_BLOCK_WIDTH = 50_000


def gaussian_blocks(n_samples: int, n_features: int) -> Iterator[np.ndarray]:
    """Independent standard normal entries. A narrower design is the start of a wider one."""
    rng = np.random.default_rng(1)
    for start in range(0, n_features, GAUSSIAN_BLOCK_WIDTH):
        yield rng.standard_normal((min(GAUSSIAN_BLOCK_WIDTH, n_features - start), n_samples)).T


def gaussian(n_samples: int, n_features: int) -> np.ndarray:
    return np.concatenate([block.T for block in gaussian_blocks(n_samples, n_features)]).T


def correlated(n_samples: int, n_features: int, group_size: int) -> np.ndarray:
    """Unit variance: 0.4 is shared by the group, and 0.6 is a chain with correlation 0.5 a step."""
    rng = np.random.default_rng(2)
    columns = rng.standard_normal((n_features, n_samples))
    for j in range(1, n_features):
        columns[j] = 0.5 * columns[j - 1] + np.sqrt(0.75) * columns[j]
    shared = rng.standard_normal((n_features // group_size, n_samples))
    return (np.sqrt(0.6) * columns + np.sqrt(0.4) * np.repeat(shared, group_size, axis=0)).T


def text_counts(n_samples: int, n_features: int, n_entries: int) -> np.ndarray:
    """The entries of each column: Zipf's law, cut off at a full column, in random order."""
    shares = 1 / np.arange(1, n_features + 1)

    def counts(scale: float) -> np.ndarray:
        return np.clip(np.rint(scale * shares), 1, n_samples)

    scale = optimize.brentq(lambda s: counts(s).sum() - n_entries, 1, n_entries, xtol=1)
    return np.random.default_rng(3).permutation(counts(scale).astype(np.int64))


def text_blocks(n_samples: int, counts: np.ndarray) -> Iterator[sparse.csc_array]:
    """Values are ``log(1 + occurrences)``, as in the log1p.E2006 data."""
    rng = np.random.default_rng(4)
    for start in range(0, len(counts), TEXT_BLOCK_WIDTH):
        block = counts[start : start + TEXT_BLOCK_WIDTH]
        pointers = np.concatenate([[0], np.cumsum(block)])
        # One row from each of a column's equal strata: distinct and sorted, with no loop.
        strata = np.repeat(block, block)
        stratum = np.arange(pointers[-1]) - np.repeat(pointers[:-1], block)
        rows = rng.integers(stratum * n_samples // strata, (stratum + 1) * n_samples // strata)
        values = np.log1p(rng.geometric(0.5, len(rows)))
        parts = values, rows.astype(np.int32), pointers.astype(np.int32)
        yield sparse.csc_array(parts, shape=(n_samples, len(block)))


def response(X: Any, group_size: int, merit: np.ndarray) -> np.ndarray:
    """Normal coefficients on a few columns of a few groups, plus noise.

    The groups are drawn among the first ``len(merit)`` columns, and in each the columns of most
    merit are active. The signal-to-noise ratio is one of variances.
    """
    rng = np.random.default_rng(5)
    groups = np.sort(rng.choice(len(merit) // group_size, ACTIVE_GROUPS, replace=False))
    members = groups[:, None] * group_size + np.arange(group_size)
    best = np.argsort(-merit[members], axis=1, kind="stable")[:, :ACTIVE_IN_GROUP]
    support = np.sort(np.take_along_axis(members, best, axis=1), axis=None)
    signal = X[:, support] @ rng.standard_normal(len(support))
    return signal + np.sqrt(signal.var() / SIGNAL_TO_NOISE) * rng.standard_normal(len(signal))
