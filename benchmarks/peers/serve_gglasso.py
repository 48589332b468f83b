"""The child process of GGLasso. It speaks the protocol of serve.py.

GGLasso's own stopping tests are replaced by the judge's, off the clock. One run then gives the time
that the best possible tolerance would, and a run that is stopped still has an answer to show.
"""

import json
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from gglasso.solver import admm_solver, ppdna_solver
from threadpoolctl import threadpool_limits

from benchmarks.graphs.judge import Problem, objective
from benchmarks.peers.serve import MARK

MAX_ITER = 10**6


class Stop(Exception):
    """The run has reached its goal or its limit."""


class Watch:
    """A clock, and the best iterate so far."""

    def __init__(self, problem: Problem, goal: float, limit: float) -> None:
        self.problem, self.goal, self.limit = problem, goal, limit
        self.best, self.value, self.n_iter = np.zeros_like(problem.S), np.inf, -1
        self.seconds, self._resumed = 0.0, time.perf_counter()

    def see(self, *iterates: np.ndarray) -> None:
        self.seconds += time.perf_counter() - self._resumed
        self.n_iter += bool(iterates)
        for T in iterates:
            if (value := objective(self.problem, T)) < self.value:
                self.best, self.value = T.copy(), value
            if value < np.inf:
                break
        if self.value <= self.goal or self.seconds >= self.limit:
            raise Stop
        self._resumed = time.perf_counter()

    def before(self, function: Callable[..., Any], *positions: int) -> Callable[..., Any]:
        """``function``, which first shows the iterates among its arguments."""

        def watched(*arguments: Any) -> Any:
            self.see(*(arguments[position] for position in positions))
            return function(*arguments)

        return watched


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        request = SimpleNamespace(**json.loads(line))
        folder = Path(request.folder)
        S, reference = (np.fromfile(folder / n).reshape(request.shape) for n in ("S", "reference"))
        settings = request.lambda1, request.lambda2, request.coupling
        problem = Problem(S, *settings)
        goal = objective(problem, reference) + request.allowance * problem.size
        _compile(request.solver, request.coupling, len(S))
        with threadpool_limits(_better_blas_limit(S), user_api="blas"):
            print(MARK + json.dumps({"version": version("gglasso")}), flush=True)
            watch, remark = _run(request.solver, problem, goal, request.limit)
        watch.best.tofile(folder / "answer")
        print(MARK + json.dumps({"seconds": watch.seconds, "remark": remark}), flush=True)


def _run(solver: str, problem: Problem, goal: float, limit: float) -> tuple[Watch, str]:
    # The sparse iterate comes first. The dense one stands in while that is indefinite.
    hooks = [
        (admm_solver, "ADMM_stopping_criterion", 2, 0),
        (admm_solver, "kkt_stopping_criterion", 1, 0),
        (ppdna_solver, "PPDNA_stopping_criterion", 1, 0),
        (ppdna_solver, "Y_t"),  # A line search has no iterate, but must not outlast the limit.
    ]
    watch, ending = Watch(problem, goal, limit), ""
    with ExitStack() as stack:
        for module, name, *positions in hooks:
            watched = watch.before(getattr(module, name), *positions)
            stack.enter_context(patch.object(module, name, watched))
        try:
            watch.see(_identity(problem))
            _solve(solver, problem, MAX_ITER)
        except Stop:
            pass
        except (AssertionError, np.linalg.LinAlgError):
            ending = f", then gave up at {watch.seconds:.1f} s"
    return watch, f"{watch.n_iter} iterations{ending}"


def _solve(solver: str, problem: Problem, max_iter: int) -> None:
    penalty = "GGL" if problem.coupling == "group" else "FGL"
    arguments = problem.S, problem.lambda1, problem.lambda2, penalty, _identity(problem)
    if solver == "GGLasso ADMM":
        admm_solver.ADMM_MGL(*arguments, tol=0.0, rtol=0.0, max_iter=max_iter)
    elif solver == "GGLasso PPDNA":
        ppdna_solver.PPDNA(*arguments, ppdna_params={"max_iter": max_iter}, eps_ppdna=0.0)
    else:
        ppdna_solver.warmPPDNA(*arguments, ppdna_params={"max_iter": max_iter}, eps=0.0)


def _compile(solver: str, coupling: str, n_classes: int) -> None:
    X = np.random.default_rng(0).standard_normal((n_classes, 8, 40))
    _solve(solver, Problem(X @ X.transpose(0, 2, 1) / 40, 0.1, 0.02, coupling), 2)


def _identity(problem: Problem) -> np.ndarray:
    return np.tile(np.eye(problem.S.shape[1]), (len(problem.S), 1, 1))


def _better_blas_limit(S: np.ndarray) -> int | None:
    """One thread or all, whichever is faster for the eigendecompositions."""

    def seconds(limit: int | None) -> float:
        with threadpool_limits(limit, user_api="blas"):
            return min(timeit.repeat(lambda: np.linalg.eigh(S), number=1, repeat=2))

    return min([1, None], key=seconds)


if __name__ == "__main__":
    main()
