"""Kendall's tau-b between two sets of columns of ranks."""

import numpy as np

from dsparse.numerics.jit import kernel

# Comparing all pairs of rows is a matrix product, which beats counting until n is about this.
_COUNT_FROM_ROWS = 1500
_SIGN_ENTRIES = 2**18


def kendall_tau(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Ranks are variables by rows, from 0, with ties at their lowest. A constant column gives 0."""
    count = _by_counting if left.shape[1] >= _COUNT_FROM_ROWS else _by_signs
    return count(left, right) / np.outer(_spread(left), _spread(right))


def _spread(ranks: np.ndarray) -> np.ndarray:
    """The root of the number of untied pairs: a lowest rank counts the rows strictly below."""
    return np.sqrt(np.maximum(ranks.sum(axis=1), 1.0))


def _by_signs(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Concordant less discordant pairs. Sums of so few signs are exact in float32."""
    first, second = np.triu_indices(left.shape[1], 1)
    step = max(128, _SIGN_ENTRIES // (len(left) + len(right)))
    total = np.zeros((len(left), len(right)))
    for start in range(0, len(first), step):
        pairs = first[start : start + step], second[start : start + step]
        total += _signs(left, *pairs) @ _signs(right, *pairs).T
    return total


@kernel
def _signs(ranks: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    signs = np.empty((len(ranks), len(first)), np.float32)
    for j in range(len(ranks)):
        for pair in range(len(first)):
            signs[j, pair] = np.sign(ranks[j, first[pair]] - ranks[j, second[pair]])
    return signs


@kernel
def _by_counting(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    total = np.zeros((len(left), len(right)))
    for i in range(len(left)):
        order = np.argsort(left[i])
        ascending = left[i][order]
        for j in range(len(right)):
            total[i, j] = _net_concordance(ascending, right[j][order].astype(np.int64))
    return total


@kernel
def _net_concordance(ascending: np.ndarray, ranks: np.ndarray) -> int:
    """A Fenwick tree holds the ranks of the rows that are strictly lower in ``ascending``."""
    tree = np.zeros(len(ranks) + 1, np.int64)
    equal = np.zeros(len(ranks), np.int64)
    net = entered = 0
    for row in range(len(ranks)):
        while ascending[entered] < ascending[row]:
            equal[ranks[entered]] += 1
            node = ranks[entered] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            entered += 1
        below, node = 0, ranks[row]
        while node > 0:
            below += tree[node]
            node -= node & -node
        net += 2 * below + equal[ranks[row]] - entered
    return net
