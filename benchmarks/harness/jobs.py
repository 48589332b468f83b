"""The work that both sides are given: a problem, its penalties and perhaps folds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from benchmarks.harness.judge import Problem, Verdict, judge, largest_penalty, predict


@dataclass(frozen=True)
class Job:
    """``alphas`` descend. ``folds`` gives the fold in which each row is held out."""

    problem: Problem
    alphas: np.ndarray
    folds: np.ndarray | None = None

    def with_folds(self, n_folds: int) -> "Job":
        order = np.random.default_rng(0).permutation(len(self.problem.y))
        return replace(self, folds=order % n_folds)

    def training_masks(self) -> list[np.ndarray]:
        return [] if self.folds is None else [self.folds != k for k in np.unique(self.folds)]

    def judge(self, coefs: sparse.csr_array) -> Verdict:
        """Judge each fold's path, and then the path on all rows, which a refit may end early."""
        verdicts = [
            judge(self.problem, self.alphas[: path.shape[0]], path, train)
            for path, train in zip(self._paths(coefs), [*self.training_masks(), None], strict=True)
        ]
        primal, dual = zip(*((v.primal, v.dual) for v in verdicts), strict=True)
        return Verdict(np.concatenate(primal), np.concatenate(dual))

    def held_out_errors(self, coefs: sparse.csr_array) -> np.ndarray:
        """Mean squared errors, penalties by folds."""
        errors = [
            np.mean((self.problem.y - predict(self.problem.X, path))[:, ~train] ** 2, axis=1)
            for path, train in zip(self._paths(coefs), self.training_masks(), strict=False)
        ]
        return np.column_stack(errors)

    def _paths(self, coefs: sparse.csr_array) -> list[sparse.csr_array]:
        length = len(self.alphas)
        return [coefs[start : start + length] for start in range(0, coefs.shape[0], length)]


def at_tenth(problem: Problem) -> Job:
    return Job(problem, np.array([largest_penalty(problem) / 10]))


def at_gamma(problem: Problem, gamma: float) -> Job:
    """Zhang's setting S1, ``lambda1 = lambda2 = gamma * max|X^T y|``, whose loss has no ``1/n``."""
    peak = largest_penalty(replace(problem, l1_ratio=1.0))
    return Job(replace(problem, l1_ratio=0.5), np.array([2 * gamma * peak]))


def along_path(problem: Problem, n_alphas: int) -> Job:
    return Job(problem, largest_penalty(problem) * np.geomspace(1, 1e-2, n_alphas))


def lasso(problem: Problem) -> Problem:
    return replace(problem, group_size=1, l1_ratio=1.0)


def group_lasso(problem: Problem) -> Problem:
    return replace(problem, l1_ratio=0.0)


def logistic_lasso(problem: Problem) -> Problem:
    """Classify whether the response is above its median."""
    labels = (problem.y > np.median(problem.y)).astype(float)
    return replace(lasso(problem), y=labels, loss="logistic")
