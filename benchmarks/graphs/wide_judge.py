"""The judge, for a group problem on correlations whose stack would not fit in memory."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.graphs.judge import Problem, dual_bound, group_shortfall, objective

PANEL = 200


def components(precisions: Sequence[sparse.csr_array]) -> np.ndarray:
    return connected_components(sum(abs(precision) for precision in precisions))[1]


def wide_excess(
    rows: Sequence[np.ndarray],
    precisions: Sequence[sparse.csr_array],
    lambda1: float,
    lambda2: float,
    suggest: Callable[[Problem], np.ndarray],
) -> float:
    """``rows`` holds each class, standardised. ``suggest`` solves a panel, for its dual point.

    The dual point is block diagonal, and between blocks it needs ``Z = -S`` to lie in the ball. So
    the judge scans every pair itself, and joins the blocks of those outside. The answer's own
    blocks would not do: it may leave out an edge that is worth less than its tolerance.
    """
    columns = [np.ascontiguousarray(X.T) / np.sqrt(len(X)) for X in rows]
    labels = components([*precisions, _links(columns, lambda1, lambda2)])
    order = np.argsort(labels, kind="stable")
    gap = 0.0
    for start, stop in _panels(labels[order]):
        members = order[start:stop]
        S = np.array([each[members] @ each[members].T for each in columns])
        problem = Problem(S, lambda1, lambda2)
        T = np.array([precision[members][:, members].toarray() for precision in precisions])
        gap += objective(problem, T) - dual_bound(problem, suggest(problem))
    return gap / (len(rows) * len(labels))


def _panels(labels: np.ndarray) -> list[tuple[int, int]]:
    """Runs of whole components, of about ``PANEL`` variables."""
    starts = np.unique(np.searchsorted(labels, labels[::PANEL]))
    return list(pairwise([*starts.tolist(), len(labels)]))


def _links(columns: Sequence[np.ndarray], lambda1: float, lambda2: float) -> sparse.csr_array:
    """The pairs whose correlations lie outside the dual ball."""
    size, found = len(columns[0]), []
    for start in range(0, size, PANEL):
        strip = [each[start : start + PANEL] @ each[start:].T for each in columns]
        large = np.logical_or.reduce([np.abs(each) > lambda1 for each in strip])
        outside = group_shortfall(np.array([each[large] for each in strip]), lambda1) > lambda2
        found.append(start + np.argwhere(large)[outside])
    pairs = np.concatenate(found)
    return sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
