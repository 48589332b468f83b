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

    The dual point is block diagonal like the answer. Between blocks it needs ``Z = -S``, which is
    checked for every pair: if one lies outside the ball, nothing is proved.
    """
    labels = components(precisions)
    order = np.argsort(labels, kind="stable")
    columns = [np.ascontiguousarray(X.T[order]) / np.sqrt(len(X)) for X in rows]
    gap = 0.0
    for start, stop in _panels(labels[order]):
        strip = [each[start:stop] @ each[start:].T for each in columns]
        if not _is_separate([each[:, stop - start :] for each in strip], lambda1, lambda2):
            return np.inf
        problem = Problem(np.array([each[:, : stop - start] for each in strip]), lambda1, lambda2)
        members = order[start:stop]
        T = np.array([precision[members][:, members].toarray() for precision in precisions])
        gap += objective(problem, T) - dual_bound(problem, suggest(problem))
    return gap / (len(rows) * len(labels))


def _panels(labels: np.ndarray) -> list[tuple[int, int]]:
    """Runs of whole components, of about ``PANEL`` variables."""
    starts = np.unique(np.searchsorted(labels, labels[::PANEL]))
    return list(pairwise([*starts.tolist(), len(labels)]))


def _is_separate(between: list[np.ndarray], lambda1: float, lambda2: float) -> bool:
    large = np.logical_or.reduce([np.abs(each) > lambda1 for each in between])
    shortfall = group_shortfall(np.array([each[large] for each in between]), lambda1)
    return bool(np.all(shortfall <= lambda2))
