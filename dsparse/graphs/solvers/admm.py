"""ADMM."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dsparse.graphs.solvers.bounds import Bounds, Point
from dsparse.graphs.solvers.layout import dot
from dsparse.graphs.solvers.loop import Iterate
from dsparse.graphs.solvers.parts import Classes, Tile
from dsparse.graphs.solvers.spectral import barrier_prox


def admm(bounds: Bounds) -> Iterator[Iterate]:
    layout, (primal, dual), sigma = bounds.layout, bounds.best, 1.0
    while True:
        dense, _ = layout.by_class(_dense_step, primal, dual, sigma)
        primal, dual, residual = layout.by_tile(_sparse_step, dense, primal, dual, sigma)
        yield Iterate(residual, partial(Point, primal, dual))


def _dense_step(classes: Classes, primal: np.ndarray, dual: np.ndarray, sigma: float) -> tuple:
    dense, work = primal - sigma * (classes.linear + dual), classes.work()
    for row, weight in zip(dense, classes.weights, strict=True):
        barrier_prox(row, sigma * weight, work, row)
    return dense, 0.0


def _sparse_step(
    tile: Tile, dense: np.ndarray, primal: np.ndarray, dual: np.ndarray, sigma: float
) -> tuple:
    v, residual = dual + dense / sigma, dense - primal
    sparse = tile.prox(v)
    return sigma * sparse, v - sparse, dot(residual, residual)
