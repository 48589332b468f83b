"""Which columns each path may use in its next window, within the memory budget."""

from collections.abc import Sequence

import numpy as np

from dsparse.regression.budget import Budget
from dsparse.regression.problem import Problem
from dsparse.regression.scan import Ranking

SHARE = 40
LEAST = 1000
SUPPORT = 1.0


def quota(n_columns: int, support: int) -> int:
    """How many columns to add after a pass.

    A product with the candidates should cost a small part of a pass, and the support have room to
    grow severalfold.
    """
    return max(LEAST, n_columns // SHARE, int(SUPPORT * support))


def choose_candidates(
    required: Sequence[np.ndarray], rankings: Sequence[Ranking], problem: Problem, budget: Budget
) -> tuple[list[np.ndarray], Ranking]:
    """For each path its ``required`` columns and the head of its ranking; and their union."""
    typical = -(-problem.matrix.nbytes // problem.matrix.shape[1])
    lists = [_merge(*pair, typical) for pair in zip(required, rankings, strict=True)]
    least = [
        len(must) + _first_group(each[len(must) :], problem.weights.codes)
        for must, each in zip(required, lists, strict=True)
    ]
    counts = []
    for each, minimum in zip(lists, least, strict=True):
        budget.candidates.require(each.sizes[:minimum].sum(), f"{minimum:,} active columns")
        counts.append(
            int(np.searchsorted(np.cumsum(each.sizes), budget.candidates.nbytes, "right"))
        )
    while True:
        heads = [each[:count] for each, count in zip(lists, counts, strict=True)]
        joined = Ranking.join(heads)
        union = joined[np.unique(joined.columns, return_index=True)[1]]
        if counts == least:
            budget.pool.require(union.sizes.sum(), f"{len(union.columns):,} active columns")
        if union.sizes.sum() <= budget.pool.nbytes:
            return [np.sort(head.columns) for head in heads], union
        counts = [low + 2 * (count - low) // 3 for low, count in zip(least, counts, strict=True)]


def _first_group(ranking: Ranking, codes: np.ndarray) -> int:
    """How many columns lead the ranking as one. A group may not move until it has them all."""
    groups = codes[ranking.columns]
    together = (groups == groups[:1]) & (ranking.levels == ranking.levels[:1])
    return int(np.append(together, False).argmin())


def _merge(required: np.ndarray, ranking: Ranking, typical_size: int) -> Ranking:
    """The required columns first. One that no pass has ranked is taken to be of typical size."""
    is_required = np.isin(ranking.columns, required)
    unranked = np.setdiff1d(required, ranking.columns[is_required], assume_unique=True)
    guessed = Ranking(unranked, np.ones(len(unranked)), np.full(len(unranked), typical_size))
    return Ranking.join([guessed, ranking[is_required], ranking[~is_required]])
