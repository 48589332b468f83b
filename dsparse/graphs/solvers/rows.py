"""Block coordinate ascent as a method. It needs no factorisation, and skips the zeros."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dsparse.graphs.solvers.bounds import Point
from dsparse.graphs.solvers.loop import Iterate
from dsparse.graphs.solvers.parts import Tile
from dsparse.graphs.solvers.row_sweep import RowProblem, Workspace, sweep
from dsparse.graphs.solvers.triangles import as_matrices, pack
from dsparse.penalties.fused_coupling import FusedCoupling

_TRUST = 10.0
"""The weight of the precisions against the dual point, in the prox that reconciles them."""


def row_ascent(whole: Tile, start: Point) -> Iterator[Iterate]:
    """``start`` is positive definite on both sides. A point is valid until the next sweep."""
    size, weights = whole.units.size, whole.units.weights
    fused = whole.coupling if isinstance(whole.coupling, FusedCoupling) else None
    graph, shape = (fused.graph, fused.shape) if fused else (None, 0)
    covariances = as_matrices((whole.linear + start.dual) / weights[:, None], size)
    precisions, linear = as_matrices(start.primal, size), as_matrices(whole.linear, size)
    l1, l2 = as_matrices([whole.l1, whole.l2], size)
    problem = RowProblem(covariances, precisions, linear, l1, l2, weights, shape)
    work = Workspace.of(covariances)
    while np.isfinite(change := sweep(problem, work, graph)):
        yield Iterate(change, partial(_point, whole, problem), {})


def _point(whole: Tile, problem: RowProblem) -> Point:
    """Each pair was solved twice, once in each row. A prox makes its zeros and fusions exact."""
    v = np.empty_like(whole.linear)
    for row, weight, W, T in zip(v, problem.weights, *problem[:2], strict=True):
        pack(weight * W + (_TRUST / 2) * (T + T.T), row)
    v -= whole.linear
    sparse = whole.prox(v)
    return Point(sparse / _TRUST, v - sparse)
