"""Weighted means and standard deviations of columns, gathered tile by tile."""

import numpy as np
from scipy import sparse

from dsparse.data.protocol import Columns, Tile
from dsparse.numerics.jit import kernel

CONSTANT_SPREAD = 2e-14
"""A deviation below this share of the mean is the mean's own rounding: the column is constant."""

_PANEL_BYTES = 2**21


class Moments:
    """Moments of ``width`` columns under each row of ``weights`` (weightings by rows)."""

    def __init__(self, weights: np.ndarray, width: int) -> None:
        self._weights = weights
        self._mass = np.zeros((len(weights), width))
        self._squares = np.zeros_like(self._mass)
        self.means = np.zeros_like(self._mass)

    @classmethod
    def of(cls, columns: Columns, weights: np.ndarray) -> "Moments":
        """The moments of whole columns under one weighting."""
        moments = cls(weights[None], columns.shape[1])
        moments.add(Tile(0, 0, columns))
        return moments

    def add(self, tile: Tile) -> None:
        height, width = tile.values.shape
        weights = np.ascontiguousarray(self._weights[:, tile.row : tile.row + height])
        if sparse.issparse(tile.values):
            return self._merge(tile.column, weights, *_sparse_moments(tile.values, weights))
        step = max(8, _PANEL_BYTES // (8 * height))
        for first in range(0, width, step):
            panel = np.asfortranarray(tile.values[:, first : first + step], dtype=np.float64)
            self._merge(tile.column + first, weights, *_dense_moments(panel.T, weights))

    @property
    def deviations(self) -> np.ndarray:
        """Standard deviations with ddof 0, exactly zero for constant columns."""
        deviations = np.sqrt(self._squares / np.where(self._mass > 0, self._mass, 1.0))
        deviations[deviations <= CONSTANT_SPREAD * np.abs(self.means)] = 0.0
        return deviations

    @property
    def inverse_scales(self) -> np.ndarray:
        """What standardising multiplies each column by. Constant columns are left as they are."""
        deviations = self.deviations
        return 1.0 / np.where(deviations > 0, deviations, 1.0)

    def _merge(
        self, first: int, weights: np.ndarray, means: np.ndarray, squares: np.ndarray
    ) -> None:
        """Chan's update, which does not cancel when a mean dwarfs its deviation."""
        span = np.s_[:, first : first + means.shape[1]]
        mass, shift = weights.sum(axis=1, keepdims=True), means - self.means[span]
        total = self._mass[span] + mass
        share = mass / np.where(total > 0, total, 1.0)
        self._squares[span] += squares + shift**2 * self._mass[span] * share
        self.means[span] += shift * share
        self._mass[span] = total


@kernel
def _dense_moments(columns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = np.zeros((len(weights), len(columns)))
    squares = np.zeros((len(weights), len(columns)))
    for k in range(len(weights)):
        weight = weights[k]
        mass = weight.sum()
        for j in range(len(columns) if mass > 0 else 0):
            column = columns[j]
            mean = drift = square = 0.0
            for i in range(len(column)):
                mean += weight[i] * column[i]
            mean /= mass
            for i in range(len(column)):
                centred = column[i] - mean
                drift += weight[i] * centred
                square += weight[i] * centred * centred
            means[k, j] = mean + drift / mass
            squares[k, j] = max(square - drift * drift / mass, 0.0)
    return means, squares


def _sparse_moments(columns: sparse.csc_array, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    data = columns.data.astype(np.float64, copy=False)
    pairs = [_csc_moments(columns.indptr, columns.indices, data, weight) for weight in weights]
    return tuple(np.stack(part) for part in zip(*pairs, strict=True))


@kernel
def _csc_moments(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    means, squares = np.zeros(len(indptr) - 1), np.zeros(len(indptr) - 1)
    mass, weighted_rows = 0.0, 0
    for value in weight:
        mass += value
        weighted_rows += value > 0
    for j in range(len(means) if mass > 0 else 0):
        mean = stored_mass = drift = square = 0.0
        stored_rows = 0
        for entry in range(indptr[j], indptr[j + 1]):
            mean += weight[indices[entry]] * data[entry]
            stored_mass += weight[indices[entry]]
            stored_rows += weight[indices[entry]] > 0
        mean /= mass
        for entry in range(indptr[j], indptr[j + 1]):
            drift += weight[indices[entry]] * (data[entry] - mean)
            square += weight[indices[entry]] * (data[entry] - mean) ** 2
        # Counting rows tells a full column from the rounding in the difference of two masses.
        zero_mass = max(mass - stored_mass, 0.0) if stored_rows < weighted_rows else 0.0
        drift -= zero_mass * mean
        means[j] = mean + drift / mass
        squares[j] = max(square + zero_mass * mean * mean - drift * drift / mass, 0.0)
    return means, squares
