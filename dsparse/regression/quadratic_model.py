"""The second-order model of the loss on the candidates, and its minimisation over some of them."""

import threading
from functools import cached_property

import numpy as np
from scipy import sparse

from dsparse.data.protocol import Columns
from dsparse.penalties.sparse_group import SparseGroupPenalty
from dsparse.regression.objective import Objective
from dsparse.regression.solvers.descent import Descent
from dsparse.regression.solvers.designs import Design, build_design
from dsparse.regression.solvers.least_squares import LeastSquares, Outcome, Solver


class QuadraticModel:
    """The model of ``columns * scales`` around ``predictions``, with the intercept minimised out.

    That of the squared loss is exact, so it is made once and serves every penalty.
    """

    def __init__(
        self,
        objective: Objective,
        columns: Columns,
        scales: np.ndarray,
        predictions: np.ndarray,
        spare_bytes: int,
    ) -> None:
        self._objective, self._columns, self._scales = objective, columns, scales
        self._spare_bytes = spare_bytes
        slopes, curvatures = objective.loss.derivatives(objective.targets, predictions)
        self._weights = objective.weights * curvatures
        rows = self._rows = self._weights > 0
        self._response = predictions[rows] - slopes[rows] / curvatures[rows]
        self._shares = objective.fit_intercept * self._weights[rows] / self._weights.sum()
        self._shared_descent: tuple[Descent, np.ndarray] | None = None
        self._lock = threading.Lock()

    def intercept(self, predictions: np.ndarray) -> float:
        """The model's best intercept for predictions that have none."""
        return float(self._shares @ (self._response - predictions[self._rows]))

    def least_squares(
        self, penalty: SparseGroupPenalty, active: np.ndarray
    ) -> tuple[LeastSquares, np.ndarray]:
        """The problem on the active columns, and the factors from coefficients to its variables."""
        penalty = penalty.restricted(active)
        design, lengths = self._design(active, penalty.bounds, np.float64)
        target = np.sqrt(self._weights[self._rows]) * (
            self._response - self._shares @ self._response
        )
        spare = self._spare_bytes - int(self.column_bytes[active].sum())
        problem = LeastSquares(design, target, penalty.in_units(lengths), spare)
        return problem, np.repeat(lengths, penalty.sizes)

    def solve(
        self,
        solver: Solver,
        penalty: SparseGroupPenalty,
        active: np.ndarray,
        start: np.ndarray,
        accuracy: float,
        max_iter: int,
    ) -> Outcome:
        """Minimise over the active columns. ``start`` and the outcome span all the candidates."""
        problem, units = self.least_squares(penalty, active)
        return _spread(
            solver(problem, start[active] * units, accuracy, max_iter), active, units, start
        )

    def descend(
        self,
        penalty: SparseGroupPenalty,
        active: np.ndarray,
        start: np.ndarray,
        pull: np.ndarray,
        accuracy: float,
        max_iter: int,
    ) -> Outcome:
        """The same by coordinate descent, which gives up where it is slow or does not suit."""
        members = np.arange(len(start)) if self._can_share(penalty) else active
        penalty = penalty.restricted(members)
        if not Descent.suits(penalty.sizes, self._entries[members].sum()):
            return Outcome(start, 0, False)
        descent, lengths = self._descent(members, penalty.bounds)
        units = np.repeat(lengths, penalty.sizes)
        firsts = np.searchsorted(active, np.append(members, len(start))[penalty.bounds])
        outcome = descent.run(
            penalty.in_units(lengths),
            start[members] * units,
            pull[members] / units,
            np.flatnonzero(np.diff(firsts)),
            accuracy,
            max_iter,
        )
        return _spread(outcome, members, units, start)

    @cached_property
    def column_bytes(self) -> np.ndarray:
        """What each column takes in a float64 design."""
        return self._entries * (16 if sparse.issparse(self._columns) else 8) + 8

    @cached_property
    def _entries(self) -> np.ndarray:
        if sparse.issparse(self._columns):
            return np.diff(self._columns.indptr).astype(np.int64)
        return np.full(len(self._scales), len(self._response))

    def _can_share(self, penalty: SparseGroupPenalty) -> bool:
        """Whether one copy of all the candidates can serve every descent."""
        fits = self.column_bytes.sum() <= self._spare_bytes  # In float32, half is left for Newton.
        suits = Descent.suits(penalty.sizes, self._entries.sum())
        return self._objective.loss.is_quadratic and fits and suits

    def _descent(self, members: np.ndarray, bounds: np.ndarray) -> tuple[Descent, np.ndarray]:
        def build() -> tuple[Descent, np.ndarray]:
            design, lengths = self._design(members, bounds, np.float32)
            return Descent(design, bounds, np.sqrt(2 * self._objective.null_loss)), lengths

        if len(members) < len(self._scales):
            return build()
        with self._lock:
            self._shared_descent = self._shared_descent or build()
            return self._shared_descent

    def _design(
        self, members: np.ndarray, bounds: np.ndarray, dtype: type
    ) -> tuple[Design, np.ndarray]:
        scales, centre = self._scales[members], self._objective.fit_intercept
        return build_design(self._columns, members, scales, bounds, self._weights, centre, dtype)


def _spread(outcome: Outcome, members: np.ndarray, units: np.ndarray, like: np.ndarray) -> Outcome:
    coefficients = np.zeros_like(like)
    coefficients[members] = outcome.x / units
    return outcome._replace(x=coefficients)
