"""A proof that a problem has no solution, for when a solver found no feasible dual point."""

import numpy as np
from scipy import linalg

from dsparse.penalties.graph import GraphPenalty


def is_unbounded(block: np.ndarray, weights: np.ndarray, penalty: GraphPenalty) -> bool:
    """Whether the objective falls for ever along ``v v'``, for a lowest eigenvector ``v``.

    The traces and the penalty grow linearly along it, so it does if their slope is negative. Each
    class is tried alone, and then all together, which fusion does not charge for.
    """
    positions = np.arange(block.shape[1])
    thresholds = penalty.thresholds(positions[:, None], positions)
    for moved in (*np.eye(len(block)), np.ones(len(block))):
        matrix = np.tensordot(moved * weights, block, 1)
        (lowest,), vector = linalg.eigh(matrix, subset_by_index=(0, 0))
        direction = np.outer(moved, vector * vector.T)
        if lowest + penalty.coupling.value(direction, *thresholds) < 0:
            return True
    return False
