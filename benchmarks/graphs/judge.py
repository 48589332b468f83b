"""The accuracy of a graphical lasso answer, in plain NumPy and with no dsparse code.

The dual problem maximises ``sum_k logdet(S_k + Z_k) + K p`` over the subgradients ``Z`` of the
penalty at zero. The judge builds its own ``Z``, from parts that each lie in their own ball. The
bound therefore holds whichever answer suggested it, and a poor answer can only loosen it.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

TARGET = 1e-8
MAX_SWEEPS = 300


@dataclass(frozen=True)
class Problem:
    """``coupling`` is "group", "chain" (GGLasso's fusion), or "pairs" (JGL's, with diagonal)."""

    S: np.ndarray
    lambda1: float
    lambda2: float
    coupling: str = "group"

    @property
    def size(self) -> int:
        """The variables of all classes."""
        return self.S.shape[0] * self.S.shape[1]

    def fused_classes(self) -> list[tuple[int, int]]:
        classes = range(len(self.S))
        return list(pairwise(classes) if self.coupling == "chain" else combinations(classes, 2))

    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """Both penalties on each entry."""
        off_diagonal = 1 - np.eye(self.S.shape[1])
        coupled = np.ones_like(off_diagonal) if self.coupling == "pairs" else off_diagonal
        return self.lambda1 * off_diagonal, self.lambda2 * coupled


def objective(problem: Problem, T: np.ndarray) -> float:
    """At the symmetric part of ``T``; infinite unless that is positive definite."""
    if not np.isfinite(T).all():
        return np.inf
    T, (lambda1, lambda2) = _symmetric(T), problem.levels()
    if problem.coupling == "group":
        coupling = np.linalg.norm(T, axis=0)
    else:
        coupling = sum(np.abs(T[a] - T[b]) for a, b in problem.fused_classes())
    penalty = np.sum(lambda1 * np.abs(T).sum(axis=0) + lambda2 * coupling)
    return float(np.sum(problem.S * T) + penalty - _logdet(T))


def dual_bound(problem: Problem, T: np.ndarray) -> float:
    """A lower bound on the objective, which is tight if ``T`` is near the optimum."""
    T = _symmetric(T)
    wanted = _symmetric(np.linalg.inv(T) - problem.S)
    subgradient = _group_subgradient if problem.coupling == "group" else _fused_subgradient
    return _logdet(problem.S + subgradient(problem, T, wanted)) + problem.size


def excess(problem: Problem, T: np.ndarray, bound: float) -> float:
    """The height of the objective above ``bound``, for each variable of each class."""
    return (objective(problem, T) - bound) / problem.size


def group_shortfall(S: np.ndarray, lambda1: float) -> np.ndarray:
    """The least ``lambda2`` that puts each pair of ``-S`` in the dual ball of the group penalty."""
    return np.linalg.norm(np.maximum(np.abs(S) - lambda1, 0), axis=0)


def _group_subgradient(problem: Problem, T: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    lambda1, lambda2 = problem.levels()
    sparse_part = _subgradient(T, wanted, lambda1)
    linked = T.any(axis=0)
    direction = np.where(linked, T, wanted - sparse_part)
    norm = np.linalg.norm(direction, axis=0)
    length = np.where(linked, lambda2, np.minimum(norm, lambda2))
    return sparse_part + direction * (length / np.where(norm > 0, norm, 1))


def _fused_subgradient(problem: Problem, T: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Coordinate descent towards ``wanted``, on one multiplier for each absolute value."""
    (lambda1, lambda2), fused = problem.levels(), problem.fused_classes()
    flows, net = np.zeros((len(fused), *T.shape[1:])), np.zeros_like(T)
    for _ in range(MAX_SWEEPS):
        before = net.copy()
        sparse_part = _subgradient(T, wanted - net, lambda1)
        rest = wanted - sparse_part
        for flow, (a, b) in zip(flows, fused, strict=True):
            best = flow + (rest[a] - net[a] - rest[b] + net[b]) / 2
            step = _subgradient(T[a] - T[b], best, lambda2) - flow
            flow += step
            net[a] += step
            net[b] -= step
        if np.abs(net - before).max() <= 1e-9 * problem.lambda1:
            break
    return _subgradient(T, wanted - net, lambda1) + net


def _subgradient(at: np.ndarray, wanted: np.ndarray, level: np.ndarray) -> np.ndarray:
    """That of ``level * |at|`` which is nearest to ``wanted``."""
    return np.where(at != 0, level * np.sign(at), np.clip(wanted, -level, level))


def _logdet(stack: np.ndarray) -> float:
    try:
        return float(2 * np.log(np.diagonal(np.linalg.cholesky(stack), 0, 1, 2)).sum())
    except np.linalg.LinAlgError:
        return -np.inf


def _symmetric(stack: np.ndarray) -> np.ndarray:
    return (stack + stack.transpose(0, 2, 1)) / 2
