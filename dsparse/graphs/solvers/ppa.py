"""The proximal point method with semismooth Newton-CG: Zhang (2019), Algorithms 4 and 5.

The unknown of a subproblem is ``Z``, the thesis's ``X - S``, and precisions are held over
``sigma``. An iteration is one Newton step. Departures: class weights; a preconditioner; a line
search on slopes, as values drown in rounding; and a subproblem ends once its gradient is small
beside the proximal step, which stands in for criterion (B2).
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from dsparse.graphs.solvers.admm import admm
from dsparse.graphs.solvers.bounds import Bounds, Point
from dsparse.graphs.solvers.layout import Layout, Stack, dot
from dsparse.graphs.solvers.loop import Iterate
from dsparse.graphs.solvers.newton_system import newton_direction
from dsparse.graphs.solvers.parts import Classes, Tile
from dsparse.graphs.solvers.spectral import barrier_prox
from dsparse.numerics.line_search import convex_step

_WARM_ENOUGH = 1e-4
_LONGEST_WARM_UP = 30
_FIRST_GROWTH = 3.0
_GROWTH = 2.0
_LARGEST_SIGMA = 1e24
_INEXACTNESS = 0.1
_CG_TOLERANCE = 0.03
_QUICK = 4
_MAX_NEWTON_STEPS = 15


class _Subproblem(NamedTuple):
    layout: Layout
    sparse_centre: Stack
    dense_centre: Stack
    sigma: float


class _Trial(NamedTuple):
    """A subproblem at one ``z``. The three numbers are ``slope`` and two squared lengths."""

    z: Stack
    sparse: Stack
    dense: Stack
    spectrum: tuple[Stack, Stack]
    gradient: Stack
    point: Point
    slope: float
    error: float
    moved: float


def ppa(bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    """As in the thesis, ADMM gives the first point."""
    if resume is None or "proximal" not in resume.memo:
        for latest in islice(admm(bounds, resume), _LONGEST_WARM_UP):
            yield latest
            if latest.estimate <= _WARM_ENOUGH * bounds.layout.units.mass:
                break
        resume = latest._replace(memo={"proximal": _FIRST_GROWTH * latest.memo["sigma"]})
    yield from _proximal_steps(bounds.layout, resume.point(), resume.memo["proximal"])


def _proximal_steps(layout: Layout, start: Point, sigma: float) -> Iterator[Iterate]:
    sparse = dense = layout.by_tile(_scaled, start.primal, 1.0 / sigma)[0]
    z = start.dual
    while True:
        problem, steps = _Subproblem(layout, sparse, dense, sigma), 0
        trial = _evaluate(problem, z, z, 0.0)
        while steps < _MAX_NEWTON_STEPS:
            trial, steps = _newton_step(problem, trial), steps + 1
            # A check costs little beside a Newton step, so ask for one each time.
            yield Iterate(0.0, partial(Point, *trial.point), {"proximal": sigma})
            if trial.error <= _INEXACTNESS**2 * trial.moved:
                break
        growth = _GROWTH if steps <= _QUICK and sigma < _LARGEST_SIGMA else 1.0
        growth = 1.0 / _GROWTH if steps == _MAX_NEWTON_STEPS else growth
        sparse, dense = (layout.by_tile(_scaled, s, 1 / growth)[0] for s in trial[1:3])
        z, sigma = trial.z, sigma * growth


def _newton_step(problem: _Subproblem, trial: _Trial) -> _Trial:
    layout = problem.layout
    direction = newton_direction(
        layout, trial.gradient, trial.sparse, trial.spectrum, problem.sigma, _CG_TOLERANCE
    )
    latest = {1.0: _evaluate(problem, trial.z, direction, 1.0)}
    if latest[1.0].error <= trial.error / 4:
        return latest[1.0]

    def at(length: float) -> _Trial:
        if length not in latest:
            latest.clear()
            latest[length] = _evaluate(problem, trial.z, direction, length)
        return latest[length]

    (slope,) = layout.by_tile(_inner, trial.gradient, direction)
    return at(convex_step(lambda length: at(length).slope, slope)) if slope < 0 else trial


def _evaluate(problem: _Subproblem, origin: Stack, direction: Stack, length: float) -> _Trial:
    layout, sparse_centre, dense_centre, sigma = problem
    z, target, _ = layout.by_tile(_move, origin, direction, length, dense_centre)
    dense, vectors, values, _ = layout.by_class(_dense_side, target, sigma)
    sparse, gradient, primal, dual, numbers = layout.by_tile(
        _sparse_side, z, dense, sparse_centre, direction, sigma
    )
    return _Trial(z, sparse, dense, (vectors, values), gradient, Point(primal, dual), *numbers)


def _move(
    tile: Tile, origin: np.ndarray, direction: np.ndarray, length: float, centre: np.ndarray
) -> tuple:
    z = origin + length * direction
    return z, centre - tile.linear - z, 0.0


def _dense_side(classes: Classes, target: np.ndarray, sigma: float) -> tuple:
    dense, vectors = np.empty_like(target), np.empty((len(target), classes.size, classes.size))
    rows = zip(target, classes.weights / sigma, vectors, dense, strict=True)
    return dense, vectors, np.array([barrier_prox(*row) for row in rows]), 0.0


def _sparse_side(
    tile: Tile,
    z: np.ndarray,
    dense: np.ndarray,
    centre: np.ndarray,
    direction: np.ndarray,
    sigma: float,
) -> tuple:
    sparse = tile.prox(centre + z)
    gradient, step = sparse - dense, sparse - centre
    numbers = dot(gradient, direction), dot(gradient, gradient), dot(step, step)
    return sparse, gradient, sigma * sparse, z - step, numbers


def _scaled(tile: Tile, stack: np.ndarray, factor: float) -> tuple:
    return factor * stack, 0.0


def _inner(tile: Tile, a: np.ndarray, b: np.ndarray) -> tuple:
    return (dot(a, b),)
