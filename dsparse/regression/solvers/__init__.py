"""Algorithms for one penalised least-squares problem that is held in memory."""

from collections.abc import Callable

import numpy as np

from dsparse.regression.solvers.admm import Admm
from dsparse.regression.solvers.descent import descend, suits_descent
from dsparse.regression.solvers.least_squares import LeastSquares, Outcome, Solver
from dsparse.regression.solvers.newton_system import direct_cost
from dsparse.regression.solvers.ssnal import Ssnal

_NEWTON_STEPS = 6
"""What a warm-started solve typically takes."""


class Auto:
    """Coordinate descent while it promises to finish sooner than Newton's method, then SSNAL."""

    def __init__(self) -> None:
        self._newton = Ssnal()

    def __call__(
        self, problem: LeastSquares, x: np.ndarray, accuracy: float, max_iter: int
    ) -> Outcome:
        if not suits_descent(problem):
            return self._newton(problem, x, accuracy, max_iter)
        design = problem.design
        support = max(np.count_nonzero(x), len(x) // 2)
        step_cost = direct_cost(design.n_rows, support) + 2 * design.sweep_cost
        patience = _NEWTON_STEPS * step_cost / design.sweep_cost
        first = descend(problem, x, accuracy, max_iter, patience)
        if first.reached or first.n_iter == max_iter:
            return first
        second = self._newton(problem, first.x, accuracy, max_iter - first.n_iter)
        return second._replace(n_iter=first.n_iter + second.n_iter)


SOLVERS: dict[str, Callable[[], Solver]] = {"auto": Auto, "ssnal": Ssnal, "admm": Admm}
