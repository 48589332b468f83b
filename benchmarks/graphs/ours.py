"""Run dsparse's graph estimators through their public interface, and time them."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import dsparse
from benchmarks.graphs.judge import TARGET, Problem, dual_bound, excess
from benchmarks.harness.ours import median_time
from benchmarks.harness.report import figure

# How loose the judge's bound may be. dsparse's tolerance leaves room for it.
SLACK = TARGET / 10
COUPLINGS = {
    "group": {"penalty": "group"},
    "chain": {"penalty": "fused", "fusion": "chain"},
    "pairs": {"penalty": "fused", "fusion": "all", "fuse_diagonal": True},
}


@dataclass(frozen=True)
class Fit:
    T: np.ndarray
    seconds: float
    n_iter: int


@dataclass(frozen=True)
class Reference:
    """An answer far beyond the target, and the judge's bound from it. Neither is timed."""

    problem: Problem
    T: np.ndarray
    bound: float

    def excess(self, T: np.ndarray) -> float:
        return excess(self.problem, T, self.bound)

    def describe(self, fit: Fit) -> str:
        height = self.excess(fit.T)
        seconds = f"{'> ' * (not height <= TARGET)}{figure(fit.seconds)} s"
        return f"{seconds}, excess {height:.0e}, {fit.n_iter} iterations"


def reference(problem: Problem) -> Reference:
    T = tight_answer(problem)
    return Reference(problem, T, dual_bound(problem, T))


def tight_answer(problem: Problem) -> np.ndarray:
    return fit(problem, tol=TARGET / 10_000).T


def measure(problem: Problem, **options: Any) -> Fit:
    fit(corner(problem, 20), **options)
    return median_time(lambda: fit(problem, **options))


def corner(problem: Problem, n_variables: int) -> Problem:
    """A small problem that runs the same code."""
    return replace(problem, S=problem.S[:, :n_variables, :n_variables])


def fit(problem: Problem, **options: Any) -> Fit:
    options = {"covariance": "precomputed", "tol": TARGET - SLACK, **options}
    if len(problem.S) == 1:
        model, S = dsparse.GraphicalLasso(problem.lambda1, **options), problem.S[0]
    else:
        options |= COUPLINGS[problem.coupling]
        model = dsparse.JointGraphicalLasso(problem.lambda1, problem.lambda2, **options)
        S = problem.S
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        start = time.perf_counter()
        model.fit(S)
        seconds = time.perf_counter() - start
    return Fit(model.precision_.reshape(problem.S.shape), seconds, model.n_iter_)
