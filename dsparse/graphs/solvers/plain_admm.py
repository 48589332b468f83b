"""The dual ADMM of Zhang (2019), section 4.4.1, with no acceleration and all in float64.

It runs on the rescaled problem like every other method. The thesis tunes its step by the balance
of the two residuals without giving the rule, so the constants here are ours.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from dsparse.graphs.solvers.bounds import Bounds, Point
from dsparse.graphs.solvers.layout import dot
from dsparse.graphs.solvers.loop import Iterate
from dsparse.graphs.solvers.parts import Classes, Tile
from dsparse.graphs.solvers.spectral import barrier_prox

_STEP_LENGTH = 1.618
_TUNING_PERIOD = 10
_IMBALANCE = 10.0
_FACTOR = 1.5


def plain_admm(bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    layout, (multiplier, dual) = bounds.layout, resume.point() if resume else bounds.best
    sigma = resume.memo.get("sigma", 1.0) if resume else 1.0
    for done in count(1):
        covariances, _ = layout.by_class(_covariance_step, multiplier, dual, sigma)
        multiplier, primal, dual, (infeasible, moved) = layout.by_tile(
            _dual_step, covariances, multiplier, dual, sigma
        )
        yield Iterate(infeasible + moved, partial(Point, primal, dual), {"sigma": sigma})
        if done % _TUNING_PERIOD == 0 and infeasible > _IMBALANCE * moved:
            sigma *= _FACTOR
        elif done % _TUNING_PERIOD == 0 and moved > _IMBALANCE * infeasible:
            sigma /= _FACTOR


def _covariance_step(
    classes: Classes, multiplier: np.ndarray, dual: np.ndarray, sigma: float
) -> tuple:
    covariances, work = classes.linear + dual - multiplier / sigma, classes.work()
    for row, weight in zip(covariances, classes.weights, strict=True):
        barrier_prox(row, weight / sigma, work, row)
    return covariances, 0.0


def _dual_step(
    tile: Tile, covariances: np.ndarray, multiplier: np.ndarray, old: np.ndarray, sigma: float
) -> tuple:
    """The multiplier is not sparse, so the prox that gives the dual point gives the primal too."""
    v = covariances - tile.linear + multiplier / sigma
    sparse = tile.prox(v)
    dual = v - sparse
    residual, moved = covariances - tile.linear - dual, dual - old
    squares = dot(residual, residual), dot(moved, moved)
    return multiplier + _STEP_LENGTH * sigma * residual, sigma * sparse, dual, squares
