"""The step of a coordinate method on one K-vector, with a curvature for each class.

Each overwrites ``x`` with the minimiser of ``sum_k (h_k x_k^2 / 2 - b_k x_k) + P(x)``, or with a
point that equals it once repeating the step changes nothing.
"""

import numpy as np

from dsparse.numerics.jit import kernel
from dsparse.penalties.total_variation import ALL, CHAIN, fuse_all, fuse_chain, fuse_graph

_SIMILAR = 2.5


@kernel
def group_step(x: np.ndarray, b: np.ndarray, h: np.ndarray, l1: float, l2: float) -> None:
    """``x_k = soft(b_k) r / (h_k r + l2)``; one Newton step moves ``r`` from the old norm."""
    square = old = steepest = 0.0
    for k in range(len(x)):
        old += x[k] * x[k]
        x[k] = max(b[k] - l1, 0.0) + min(b[k] + l1, 0.0)
        square += x[k] * x[k]
        steepest = max(steepest, h[k])
    if square <= l2 * l2:
        for k in range(len(x)):
            x[k] = 0.0
        return
    norm = 1.0
    if l2 > 0.0:
        norm, total, slope = np.sqrt(old), 0.0, 0.0
        for k in range(len(x)):
            share = 1.0 / (h[k] * norm + l2)
            term = (x[k] * share) ** 2
            total, slope = total + term, slope + term * share * h[k]
        least = (np.sqrt(square) - l2) / steepest
        norm = max(norm + total * (np.sqrt(total) - 1.0) / slope, least)
    for k in range(len(x)):
        x[k] *= norm / (h[k] * norm + l2)


@kernel
def fused_step(
    x: np.ndarray,
    b: np.ndarray,
    h: np.ndarray,
    l1: float,
    l2: float,
    shape: int,
    graph: np.ndarray,
    values: np.ndarray,
    reals: np.ndarray,
    integers: np.ndarray,
) -> None:
    """The positive part fuses ``(b - l1) / h``, and the negative part ``(b + l1) / h``.

    Sorting is far cheaper than cuts but needs equal curvatures, so similar ones are rounded up.
    """
    steepest, flattest = 0.0, np.inf
    for k in range(len(x)):
        steepest, flattest = max(steepest, h[k]), min(flattest, h[k])
    if shape == ALL and l2 > 0.0 and steepest <= _SIMILAR * flattest:
        step = 1.0 / steepest
        for k in range(len(x)):
            x[k] += (b[k] - h[k] * x[k]) * step
        fuse_all(x, l2 * step * graph[0, 1], values, integers)
        for k in range(len(x)):
            x[k] = max(x[k] - l1 * step, 0.0) + min(x[k] + l1 * step, 0.0)
        return
    for k in range(len(x)):
        x[k] = 0.0
    for side in range(2):
        sign, reaches = 1.0 - 2.0 * side, False
        for k in range(len(x)):
            values[k] = (sign * b[k] - l1) / h[k]
            reaches |= values[k] > 0.0
        if not reaches:
            continue
        if l2 > 0.0 and shape == CHAIN:
            fuse_chain(values, l2 * graph[0, 1], h)
        elif l2 > 0.0:
            fuse_graph(values, l2, graph, h, reals, integers)
        for k in range(len(x)):
            x[k] += sign * max(values[k], 0.0)
