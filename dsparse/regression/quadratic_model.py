"""The second-order model of the loss around a point, as a least-squares problem."""

import numpy as np

from dsparse.data.protocol import Columns
from dsparse.penalties.sparse_group import SparseGroupPenalty
from dsparse.regression.objective import Objective
from dsparse.regression.solvers.designs import build_design
from dsparse.regression.solvers.least_squares import LeastSquares


class QuadraticModel:
    """The model on ``columns[:, active] * scales[active]``, with the intercept minimised out.

    The variables of ``least_squares`` are the active coefficients times ``units``.
    """

    def __init__(
        self,
        objective: Objective,
        columns: Columns,
        scales: np.ndarray,
        penalty: SparseGroupPenalty,
        active: np.ndarray,
        predictions: np.ndarray,
        spare_bytes: int,
    ) -> None:
        slopes, curvatures = objective.loss.derivatives(objective.targets, predictions)
        weights, centre = objective.weights * curvatures, objective.fit_intercept
        rows = self._rows = weights > 0
        self._response = predictions[rows] - slopes[rows] / curvatures[rows]
        self._shares = centre * weights[rows] / weights.sum()
        penalty = penalty.restricted(active)
        design, lengths = build_design(
            columns, active, scales[active], penalty.bounds, weights, centre
        )
        target = np.sqrt(weights[rows]) * (self._response - self._shares @ self._response)
        self.least_squares = LeastSquares(design, target, penalty.in_units(lengths), spare_bytes)
        self.units = np.repeat(lengths, penalty.sizes)

    def intercept(self, predictions: np.ndarray) -> float:
        """The model's best intercept for predictions that have none."""
        return float(self._shares @ (self._response - predictions[self._rows]))
