"""Variables with no edge, solved exactly and all at once."""

from typing import NamedTuple

import numpy as np

from dsparse.errors import InputError
from dsparse.penalties.graph import GraphPenalty


class IsolatedSolution(NamedTuple):
    precisions: np.ndarray
    """K x n: the diagonal entries."""
    primal: float
    dual: float


class NoSolutionError(InputError):
    """The objective has no lower bound. ``variable`` is the index, in the problem given, at fault.

    It is None where no single variable is. So is ``class_index`` where no single class is.
    """

    def __init__(
        self, message: str, variable: int | None = None, class_index: int | None = None
    ) -> None:
        super().__init__(message)
        self.variable, self.class_index = variable, class_index


def solve_isolated(
    variances: np.ndarray,
    class_weights: np.ndarray,
    penalty: GraphPenalty,
    members: np.ndarray | None = None,
) -> IsolatedSolution:
    """``variances`` is K x n. ``members`` places its columns in lambdas that are arrays."""
    variances, w = np.asarray(variances, np.float64), np.asarray(class_weights, np.float64)
    members = np.arange(variances.shape[1]) if members is None else members
    fitted = fitted_variances(variances, w, penalty, members)
    precisions, (l1, l2) = 1.0 / fitted, penalty.thresholds(members, members)
    primal = w @ (np.log(fitted) + variances * precisions).sum(axis=1)
    primal += penalty.coupling.value(precisions, l1, l2)
    slack = np.ascontiguousarray(w[:, None] * (fitted - variances))
    slack -= penalty.coupling.prox(slack, l1, l2)
    dual = w @ (np.log(variances + slack / w[:, None]) + 1.0).sum(axis=1)
    return IsolatedSolution(precisions, float(primal), float(dual))


def fitted_variances(
    variances: np.ndarray, w: np.ndarray, penalty: GraphPenalty, members: np.ndarray | None = None
) -> np.ndarray:
    """The inverse of the best diagonal precisions."""
    members = np.arange(variances.shape[1]) if members is None else members
    _refuse(~(np.isfinite(variances) & (variances >= 0)), members, "a negative or missing variance")
    l1, l2 = penalty.thresholds(members, members)
    slopes = np.ascontiguousarray(w[:, None] * variances + l1)
    fitted = penalty.coupling.fitted_variances(slopes, w, l2)
    _refuse(fitted <= 0, members, "no variance (drop it, or set penalize_diagonal)")
    return fitted


def _refuse(faulty: np.ndarray, members: np.ndarray, cause: str) -> None:
    if faulty.any():
        k, column = (int(index) for index in np.argwhere(faulty)[0])
        variable = int(members[column])
        message = f"there is no solution: in class {k}, variable {variable} has {cause}"
        raise NoSolutionError(message, variable, k)
