"""Each class's covariance, mixed with the pooled one."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dsparse.data.stacks.protocol import Stack
from dsparse.errors import InputError


class PooledStack:
    """``(1 - share) S_k + share * sum_l n_l S_l / n``.

    ``share`` is the weight of the pooled matrix; the intertwined lasso's alpha is its complement.
    """

    def __init__(self, stack: Stack, share: float) -> None:
        counts = stack.legend.counts
        if counts is None:
            raise InputError("pooling needs the number of rows in each class: pass n_samples")
        self._stack, self._share, self._weights = stack, share, counts / counts.sum()
        self.legend = stack.legend
        self.local_bytes = stack.local_bytes
        self.diagonal = self._mix(stack.diagonal.copy())

    def tiles(self, rows: np.ndarray, columns: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        return map(self._mix, self._stack.tiles(rows, columns))

    def blocks(self, sets: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        return map(self._mix, self._stack.blocks(sets))

    def rough(self) -> tuple[Stack, float] | None:
        """An average is off by no more than its terms. The factor covers its own rounding."""
        twin = self._stack.rough()
        return None if twin is None else (PooledStack(twin[0], self._share), 2 * twin[1])

    def _mix(self, values: np.ndarray) -> np.ndarray:
        # Entry by entry: a matrix product might round the two triangles differently.
        pooled = np.zeros(values.shape[1:])
        for weight, part in zip(self._weights, values, strict=True):
            pooled += self._share * weight * part
        values *= 1 - self._share
        values += pooled
        return values


def pooled(stack: Stack, share: float) -> Stack:
    return PooledStack(stack, share) if share and len(stack.diagonal) > 1 else stack
