"""The one judge of every answer: a duality gap from the coefficients alone, with no dsparse code.

    primal(w) = mean loss(y, X w) + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * sum_g c_g |w_g|_2)

Groups are adjacent columns, ``c_g`` is the root of the group's size, and there is no intercept. The
dual point is the residual, shrunk until it is feasible.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

TARGET_GAP = 1e-6
BISECTIONS = 60


@dataclass(frozen=True)
class Problem:
    """``X`` need only support ``X[:, columns]`` and ``rows @ X``. Logistic labels are 0 and 1."""

    X: Any
    y: np.ndarray
    group_size: int
    l1_ratio: float = 0.5
    loss: str = "squared"


@dataclass(frozen=True)
class Verdict:
    """The objective and a lower bound on the optimum, for each penalty."""

    primal: np.ndarray
    dual: np.ndarray

    @property
    def gap(self) -> float:
        return self.excess(self.dual)

    def excess(self, bound: np.ndarray) -> float:
        """The worst relative height of the objective above ``bound``."""
        worst = float(np.max((self.primal - bound) / self.primal))
        return worst if np.isfinite(worst) else np.inf


def judge(
    problem: Problem, alphas: np.ndarray, coefs: Any, train: np.ndarray | None = None
) -> Verdict:
    """Judge one row of ``coefs`` for each penalty, on the rows in the mask ``train`` or on all."""
    coefs = sparse.csr_array(coefs)
    weights = np.full(len(problem.y), 1 / len(problem.y)) if train is None else train / train.sum()
    losses, residuals = _losses_and_residuals(problem, predict(problem.X, coefs))
    penalties = [_penalty(problem, coefs[[k]].toarray()[0]) for k in range(len(alphas))]
    norms = [dual_norm(problem, z) for z in (weights * residuals) @ problem.X]
    feasible = residuals * (alphas / np.maximum(alphas, norms))[:, None]
    return Verdict(losses @ weights + alphas * penalties, _dual_terms(problem, feasible) @ weights)


def predict(X: Any, coefs: sparse.csr_array) -> np.ndarray:
    """The linear predictors, one row for each row of ``coefs``."""
    support = np.unique(coefs.indices)
    return coefs[:, support].toarray() @ X[:, support].T


def largest_penalty(problem: Problem) -> float:
    """The smallest ``alpha`` that gives the empty model."""
    _, residuals = _losses_and_residuals(problem, np.zeros((1, len(problem.y))))
    return dual_norm(problem, (residuals @ problem.X)[0] / len(problem.y))


def dual_norm(problem: Problem, z: np.ndarray) -> float:
    """The least ``t`` with ``|soft(z_g, t * l1_ratio)| <= t * (1 - l1_ratio) * c_g`` for all g."""
    ratio = problem.l1_ratio
    if ratio == 1:
        return float(np.abs(z).max())
    groups, roots = _by_group(np.abs(z), problem.group_size)
    # A group's largest entry alone gives a lower bound, and all entries that large an upper one.
    peaks = groups.max(axis=1)
    low, high = np.max(peaks / (ratio + (1 - ratio) * roots)), peaks.max()
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        lengths = np.linalg.norm(np.maximum(groups - middle * ratio, 0), axis=1)
        outside = lengths > middle * (1 - ratio) * roots
        if outside.any():
            low, groups, roots = middle, groups[outside], roots[outside]
        else:
            high = middle
    return float(high)


def _penalty(problem: Problem, coef: np.ndarray) -> float:
    groups, roots = _by_group(coef, problem.group_size)
    group_norms = roots @ np.sqrt(np.einsum("gj,gj->g", groups, groups))
    return problem.l1_ratio * np.abs(coef).sum() + (1 - problem.l1_ratio) * group_norms


def _by_group(vector: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """One row for each group, the last padded with zeros, and the roots of the true sizes."""
    sizes = np.minimum(size, len(vector) - np.arange(0, len(vector), size))
    return np.pad(vector, (0, -len(vector) % size)).reshape(-1, size), np.sqrt(sizes)


def _losses_and_residuals(problem: Problem, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if problem.loss == "squared":
        return (problem.y - fitted) ** 2 / 2, problem.y - fitted
    signs = 2 * problem.y - 1
    return np.logaddexp(0, -signs * fitted), signs * np.exp(-np.logaddexp(0, signs * fitted))


def _dual_terms(problem: Problem, residuals: np.ndarray) -> np.ndarray:
    """Minus the conjugate of each row's loss."""
    if problem.loss == "squared":
        return residuals * (problem.y - residuals / 2)
    chances = np.stack([np.abs(residuals), 1 - np.abs(residuals)])
    return -(chances * np.log(np.where(chances > 0, chances, 1))).sum(axis=0)
