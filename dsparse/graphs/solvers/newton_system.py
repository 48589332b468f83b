"""The Newton system of the proximal point method, by preconditioned conjugate gradients.

Over ``sigma``, its matrix is the Jacobian of the penalty's prox, which acts by tile, plus that of
the log-determinant's, which acts by class. ``numerics.linear.conjugate_gradient`` needs whole
vectors in one process, so the same recurrence is written here in steps on a layout.
"""

import numpy as np

from dsparse.graphs.solvers.layout import Layout, Stack, dot
from dsparse.graphs.solvers.parts import Classes, Tile
from dsparse.graphs.solvers.triangles import ROOT_TWO, as_matrix, pack
from dsparse.numerics.linear import Operator

_MAX_STEPS = 300


def newton_direction(
    layout: Layout,
    gradient: Stack,
    sparse: Stack,
    spectrum: tuple[Stack, Stack],
    sigma: float,
    rtol: float,
) -> Stack:
    """``sparse`` is the penalty's prox; ``spectrum`` the other's eigenvectors and eigenvalues."""
    vectors, values = spectrum
    slopes, diagonal, _ = layout.by_class(_spectral_slopes, vectors, values, sigma)
    jacobian, scaling, x, residual, direction, (current, square) = layout.by_tile(
        _begin, gradient, sparse, diagonal
    )
    goal = rtol**2 * square
    for _ in range(_MAX_STEPS):
        if square <= goal:
            break
        image, _ = layout.by_class(_spectral_product, vectors, slopes, direction)
        image, curvature = layout.by_tile(_add_penalty_product, jacobian, direction, image)
        if curvature <= 0:
            break
        previous = current
        x, residual, (current, square) = layout.by_tile(
            _advance, x, residual, direction, image, scaling, current / curvature
        )
        direction, _ = layout.by_tile(_turn, residual, scaling, direction, current / previous)
    return x


def _spectral_slopes(
    classes: Classes, vectors: np.ndarray, values: np.ndarray, sigma: float
) -> tuple:
    """The Jacobian in the eigenbasis, and the leading term of its diagonal in the usual one."""
    products = values[:, :, None] * values[:, None, :]
    slopes = products / (products + (classes.weights / sigma)[:, None, None])
    diagonal = np.empty_like(classes.linear)
    for squares, slope, row in zip(vectors**2, slopes, diagonal, strict=True):
        entries = squares.T @ slope @ squares / ROOT_TWO
        np.einsum("ii->i", entries)[:] *= ROOT_TWO
        pack(entries, row)
    return slopes, diagonal, 0.0


def _spectral_product(
    classes: Classes, vectors: np.ndarray, slopes: np.ndarray, direction: np.ndarray
) -> tuple:
    image = np.empty_like(direction)
    for basis, slope, source, target in zip(vectors, slopes, direction, image, strict=True):
        rotated = basis @ as_matrix(source, classes.size) @ basis.T
        pack(basis.T @ (slope * rotated) @ basis, target)
    return image, 0.0


def _begin(tile: Tile, gradient: np.ndarray, sparse: np.ndarray, diagonal: np.ndarray) -> tuple:
    jacobian, own_diagonal = tile.coupling.jacobian(sparse, tile.l2)
    scaling, residual = 1.0 / (diagonal + own_diagonal), -gradient
    direction = scaling * residual
    sums = dot(residual, direction), dot(residual, residual)
    return jacobian, scaling, np.zeros_like(gradient), residual, direction, sums


def _add_penalty_product(
    tile: Tile, jacobian: Operator, direction: np.ndarray, image: np.ndarray
) -> tuple:
    total = image + jacobian(direction)
    return total, dot(direction, total)


def _advance(
    tile: Tile,
    x: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
    scaling: np.ndarray,
    length: float,
) -> tuple:
    left = residual - length * image
    return x + length * direction, left, (dot(left, scaling * left), dot(left, left))


def _turn(
    tile: Tile, residual: np.ndarray, scaling: np.ndarray, direction: np.ndarray, share: float
) -> tuple:
    return scaling * residual + share * direction, 0.0
