"""ISTA and M-ISTA: Chen, Shimmura and Suzuki, Algorithms 2 and 3.

Both first try the step of Barzilai and Borwein, as the paper does, and stop on the duality gap.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dsparse.graphs.solvers.bounds import Bounds, Point, invert_classes
from dsparse.graphs.solvers.layout import Layout, Stack, dot
from dsparse.graphs.solvers.loop import Iterate
from dsparse.graphs.solvers.parts import Classes, Tile
from dsparse.graphs.solvers.triangles import as_matrix
from dsparse.numerics.certificate import EPSILON

_MAX_TRIALS = 60


class _Position(NamedTuple):
    """Precisions, with their inverses and ``-sum w logdet``, infinite if they have none."""

    precisions: Stack
    inverses: Stack
    barrier: float


class _Proposal(NamedTuple):
    point: Point
    change: Stack
    square: float
    slope: float
    """That of the barrier along the change."""


def ista(bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    layout, step = bounds.layout, resume.memo.get("step", 1.0) if resume else 1.0
    here = _position(layout, bounds.best.primal)
    while True:
        rounding = 16 * EPSILON * (abs(here.barrier) + layout.units.mass)
        for _ in range(_MAX_TRIALS):
            proposal = _propose(layout, here, step)
            there = _position(layout, proposal.point.primal)
            model = here.barrier + proposal.slope + proposal.square / (2 * step)
            if there.barrier <= model + rounding:
                break
            step /= 2
        else:
            return
        yield Iterate(proposal.square / step**2, partial(Point, *proposal.point), {"step": step})
        here, step = there, _spectral_step(layout, here, there, step)


def mista(bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    """The iterate is a blend and so not sparse: the point certified is the one it moves towards."""
    layout, step = bounds.layout, resume.memo.get("step", 1.0) if resume else 1.0
    here = _position(layout, bounds.best.primal)
    while True:
        for _ in range(_MAX_TRIALS):
            proposal = _propose(layout, here, step)
            if (share := _concordant_share(layout, here, proposal, step)) <= 1:
                break
            step *= 2
        yield Iterate(proposal.square / step**2, partial(Point, *proposal.point), {"step": step})
        moved, _ = layout.by_tile(_moved, here.precisions, proposal.change, min(share, 1.0))
        there = _position(layout, moved)
        if there.barrier == np.inf:
            return
        here, step = there, _spectral_step(layout, here, there, step)


def _concordant_share(layout: Layout, here: _Position, proposal: _Proposal, step: float) -> float:
    """The paper misprints the local norm, and its bound needs the least weight scaled to 1."""
    scale = 1.0 / layout.units.weights.min()
    (curvature,) = layout.by_class(_curvature, here.inverses, proposal.change)
    decrease, norm = scale * proposal.square / step, np.sqrt(scale * max(curvature, 0.0))
    return float(decrease / (norm * (norm + decrease))) if norm > 0 else 1.0


def _position(layout: Layout, precisions: Stack) -> _Position:
    return _Position(precisions, *layout.by_class(invert_classes, precisions))


def _propose(layout: Layout, here: _Position, step: float) -> _Proposal:
    primal, dual, change, sums = layout.by_tile(_gradient_step, *here[:2], step)
    return _Proposal(Point(primal, dual), change, *sums)


def _spectral_step(layout: Layout, here: _Position, there: _Position, step: float) -> float:
    ((square, curvature),) = layout.by_tile(_secant, *here[:2], *there[:2])
    return square / curvature if curvature > 0 else step


def _gradient_step(tile: Tile, precisions: np.ndarray, inverses: np.ndarray, step: float) -> tuple:
    pull = tile.units.weights[:, None] * inverses
    v = precisions / step + pull - tile.linear
    sparse = tile.prox(v)
    change = step * sparse - precisions
    return step * sparse, v - sparse, change, (dot(change, change), -dot(pull, change))


def _secant(tile: Tile, *stacks: np.ndarray) -> tuple:
    moved, turned = stacks[2] - stacks[0], tile.units.weights[:, None] * (stacks[1] - stacks[3])
    return ((dot(moved, moved), dot(moved, turned)),)


def _moved(tile: Tile, precisions: np.ndarray, change: np.ndarray, share: float) -> tuple:
    return precisions + share * change, 0.0


def _curvature(classes: Classes, inverses: np.ndarray, change: np.ndarray) -> tuple:
    total = 0.0
    for weight, inverse, row in zip(classes.weights, inverses, change, strict=True):
        product = as_matrix(inverse, classes.size) @ as_matrix(row, classes.size)
        total += weight * np.einsum("ij,ji->", product, product)
    return (total,)
