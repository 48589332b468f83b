"""What a solve returns, and the way between the caller's sparse matrices and rescaled stacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dsparse.graphs.solvers.bounds import Bounds
from dsparse.graphs.solvers.triangles import as_matrix, pack, row_start
from dsparse.numerics.certificate import Certificate, Status


@dataclass(frozen=True)
class ComponentSolution:
    """``primal`` and ``dual`` are in the caller's units, and add up over components."""

    precisions: list[sparse.csr_array]
    """Exactly symmetric and positive definite. They are also the next solve's ``start``."""
    primal: float
    dual: float
    gap: float
    status: Status
    n_iter: int

    @classmethod
    def of(
        cls, precisions: list[sparse.csr_array], bounds: Bounds, status: Status, n_iter: int
    ) -> "ComponentSolution":
        primal, dual = map(bounds.layout.units.objective, (bounds.primal, bounds.dual))
        return cls(precisions, primal, dual, float(bounds.gap), status, n_iter)

    @property
    def certificate(self) -> Certificate:
        converged = self.status == "converged"
        return Certificate(self.primal, self.dual, self.gap, converged, self.status, self.n_iter)


def to_sparse(vector: np.ndarray, scales: np.ndarray) -> sparse.csr_array:
    matrix = as_matrix(vector, len(scales))
    rows, columns = np.nonzero(matrix)
    values = matrix[rows, columns] / (scales[rows] * scales[columns])
    starts = np.searchsorted(rows, np.arange(len(scales) + 1))
    indices = columns.astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array((values, *indices), shape=matrix.shape)


def to_stack(precisions: Sequence[Any], scales: np.ndarray) -> np.ndarray:
    stack = np.empty((len(precisions), row_start(len(scales))))
    for matrix, row in zip(precisions, stack, strict=True):
        dense = matrix.toarray() if sparse.issparse(matrix) else matrix
        pack(np.ascontiguousarray(dense * np.outer(scales, scales)), row)
    return stack
