"""The data of a rescaled problem, cut by class and by tile.

    minimise  sum_k [ -w_k logdet T_k + <C_k, T_k> ]  +  P(T),       C_k = w_k S_k

Variable ``i`` is divided by ``scales[i]`` and the weights by their mean, with the thresholds to
match. The problem is the same, and no longer depends on units.
"""

from dataclasses import dataclass

import numpy as np

from dsparse.errors import InputError
from dsparse.graphs.solvers.isolated import fitted_variances
from dsparse.graphs.solvers.triangles import ROOT_TWO, diagonal_places, entries, pack
from dsparse.penalties.graph import Coupling, GraphPenalty


@dataclass(frozen=True)
class Units:
    """What the driver knows of a problem. All of it is of order K x p."""

    scales: np.ndarray
    weights: np.ndarray
    mean_weight: float
    variances: np.ndarray
    """The rescaled inverse of the best diagonal solution."""

    @classmethod
    def of(cls, variances: np.ndarray, weights: np.ndarray, penalty: GraphPenalty) -> "Units":
        # Fitted variances stay positive where a penalty on the diagonal rescues a constant.
        fitted = fitted_variances(variances, weights, penalty)
        squares = weights @ fitted / weights.sum()
        mean = float(weights.mean())
        return cls(np.sqrt(squares), weights / mean, mean, fitted / squares)

    @property
    def size(self) -> int:
        return len(self.scales)

    @property
    def mass(self) -> int:
        """``p`` times the sum of the weights, by which the gap is divided."""
        return self.variances.size

    def objective(self, rescaled: float) -> float:
        shift = 2 * len(self.weights) * np.log(self.scales).sum()
        return float(self.mean_weight * (rescaled + shift))


@dataclass(frozen=True)
class Classes:
    """Some of the classes, each whole."""

    size: int
    weights: np.ndarray
    linear: np.ndarray

    @classmethod
    def of(cls, covariances: np.ndarray, weights: np.ndarray, scales: np.ndarray) -> "Classes":
        linear = np.empty((len(weights), len(scales) * (len(scales) + 1) // 2))
        for covariance, weight, row in zip(covariances, weights, linear, strict=True):
            pack(covariance * (weight / scales)[:, None] / scales, row)
        if not np.isfinite(linear).all():
            raise InputError("a covariance is not finite, or is too large beside its variances")
        return cls(len(scales), weights, linear)

    def work(self, single: bool = False) -> np.ndarray:
        return np.empty((self.size, self.size), np.float32 if single else np.float64)


@dataclass(frozen=True)
class Tile:
    """Some rows of the triangle, for all classes."""

    low: int
    high: int
    units: Units
    linear: np.ndarray
    coupling: Coupling
    l1: np.ndarray
    l2: np.ndarray

    @classmethod
    def of(
        cls, low: int, high: int, units: Units, linear: np.ndarray, penalty: GraphPenalty
    ) -> "Tile":
        rows, columns = entries(low, high)
        factors = np.where(rows == columns, 1.0, ROOT_TWO) / units.mean_weight
        factors /= units.scales[rows] * units.scales[columns]
        l1, l2 = penalty.thresholds(rows, columns)
        return cls(low, high, units, linear, penalty.coupling, l1 * factors, l2 * factors)

    @property
    def diagonal(self) -> np.ndarray:
        return diagonal_places(self.low, self.high)

    def prox(self, v: np.ndarray) -> np.ndarray:
        """The penalty is homogeneous, so this one step serves for all: ``prox_t(tv) = t prox(v)``.

        What it leaves, ``v - prox(v)``, is the projection on the dual ball.
        """
        return self.coupling.prox(v, self.l1, self.l2)

    def penalty(self, x: np.ndarray) -> float:
        return self.coupling.value(x, self.l1, self.l2)
