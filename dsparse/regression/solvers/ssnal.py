"""The semismooth Newton augmented Lagrangian method: Zhang (2019), Algorithms 2 and 3.

It works on the dual, whose variable ``r`` tends to the residual. For a multiplier ``x`` and a step
``sigma``, the inner function has the gradient ``r - target + A prox(x + sigma A^T r)``, and at its
zero that prox is the next ``x``. Unlike the paper, we stop on the violation of ``x`` itself, and
search lines by their slope.
"""

from dataclasses import dataclass

import numpy as np

from dsparse.numerics.line_search import convex_step
from dsparse.regression.solvers.least_squares import LeastSquares, Outcome
from dsparse.regression.solvers.newton_system import NewtonSystems

FIRST_SIGMA = 10.0
_MAX_SIGMA = 1e12
_MAX_NEWTON_STEPS = 40
_MAX_IDLE_ROUNDS = 12
INNER = 1.0
GROW = (10.0, 4.0, 1.5)
BACK = 30.0


@dataclass
class _Dual:
    residual: np.ndarray
    pull: np.ndarray
    """``A^T residual``, updated along with it."""


class Ssnal:
    def __init__(self) -> None:
        self._sigma = FIRST_SIGMA

    def __call__(
        self, problem: LeastSquares, x: np.ndarray, accuracy: float, max_iter: int
    ) -> Outcome:
        systems = NewtonSystems(problem.design, problem.spare_bytes)
        residual = problem.residual(x)
        dual = _Dual(residual, problem.design.correlate(residual))
        x = problem.penalty.prox(x, 0.0)  # An extrapolated start may have crossed zero.
        sigma = max(FIRST_SIGMA, self._sigma / BACK)
        violation = least = np.inf
        n_iter = idle = 0
        while violation > accuracy and n_iter < max_iter and idle < _MAX_IDLE_ROUNDS:
            limit = min(_MAX_NEWTON_STEPS, max_iter - n_iter)
            moved, steps, solved = _minimise(problem, systems, x, sigma, dual, accuracy, limit)
            n_iter += max(steps, 1)
            residual = problem.residual(moved)
            if solved or problem.value(moved, residual) < problem.value(x, problem.residual(x)):
                x = moved
                violation = problem.violation(x, problem.design.correlate(residual))
            least, idle = (violation, 0) if violation < 0.9 * least else (least, idle + 1)
            self._sigma = sigma
            sigma = _next_sigma(problem, x, sigma, steps, solved, violation)
        return Outcome(x, n_iter, violation <= accuracy)


def _next_sigma(
    problem: LeastSquares, x: np.ndarray, sigma: float, steps: int, solved: bool, violation: float
) -> float:
    """Larger steps converge in fewer rounds, but make each harder, and magnify rounding."""
    if not solved:
        return sigma / 5
    growth = GROW[0] if steps <= 3 else GROW[1] if steps <= 8 else GROW[2]
    return min(sigma * growth, _MAX_SIGMA)


def _minimise(
    problem: LeastSquares,
    systems: NewtonSystems,
    x: np.ndarray,
    sigma: float,
    dual: _Dual,
    accuracy: float,
    max_steps: int,
) -> tuple[np.ndarray, int, bool]:
    """Newton's method on ``dual``, in place. Return the prox, the steps, and if that was enough."""
    penalty = problem.penalty
    # The argument of the prox moves by increments, whose rounding shrinks with the steps.
    point = x + sigma * dual.pull
    moved = penalty.prox(point, sigma)
    negligible = max(0.1 * accuracy * problem.pull_scale, problem.noise(x))
    for steps in range(max_steps + 1):
        gradient = dual.residual - problem.residual(moved)
        size = np.linalg.norm(gradient)
        # Zhang's criterion (B1').
        if size <= max(INNER * np.linalg.norm(moved - x) / np.sqrt(sigma), negligible):
            return moved, steps, True
        if steps == max_steps:
            break
        direction = systems.inverse(penalty.jacobian(moved, sigma), sigma, 1e-2)(-gradient)
        image = problem.design.correlate(direction)
        length = _step_length(problem, point, moved, sigma, gradient, direction, image)
        if length == 0.0:
            break
        dual.residual = dual.residual + length * direction
        dual.pull = dual.pull + length * image
        point = point + (length * sigma) * image
        moved = penalty.prox(point, sigma)
    return moved, steps, False


def _step_length(
    problem: LeastSquares,
    point: np.ndarray,
    moved: np.ndarray,
    sigma: float,
    gradient: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
) -> float:
    """Trials cost a prox each and no product, as ``image`` is ``A^T direction``."""
    initial, curvature = gradient @ direction, direction @ direction

    def slope_at(length: float) -> float:
        trial = problem.penalty.prox(point + (length * sigma) * image, sigma)
        return initial + length * curvature + image @ (trial - moved)

    return convex_step(slope_at, initial) if initial < 0 else 0.0
