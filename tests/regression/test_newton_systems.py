"""Each way of solving the Newton system and each design, against plain dense matrices."""

import numpy as np
import pytest
from scipy import sparse

from dsparse.penalties.sparse_group import SparseGroupPenalty
from dsparse.regression.solvers.designs import build_design
from dsparse.regression.solvers.newton_system import NewtonSystems


def make(form, n_rows, centre=True):
    """A design, and the plain matrix that it stands for."""
    rng = np.random.default_rng(0)
    X = (1 + rng.standard_normal((n_rows, 50))) * (rng.random((n_rows, 50)) < 0.5)
    weights, scales = rng.integers(0, 3, n_rows) / n_rows, rng.uniform(1, 2, 40)
    members, bounds = np.arange(5, 45), np.arange(0, 41, 4)
    design, lengths = build_design(form(X), members, scales, bounds, weights, centre)
    plain = X[:, members] - centre * np.average(X[:, members], axis=0, weights=weights)
    plain = (np.sqrt(weights)[:, None] * plain * scales)[weights > 0]
    np.testing.assert_allclose(lengths**2, (plain**2).sum(axis=0).reshape(10, 4).mean(axis=1))
    return design, plain / np.repeat(lengths, 4)


every_form = pytest.mark.parametrize("form", [np.asfortranarray, sparse.csc_array])


@every_form
@pytest.mark.parametrize("centre", [True, False])
def test_design_equals_its_plain_matrix(form, centre):
    design, plain = make(form, 30, centre)
    x, residual = np.linspace(-1, 1, 40), np.linspace(0, 1, len(plain))
    np.testing.assert_allclose(design.times(x), plain @ x, atol=1e-13)
    np.testing.assert_allclose(design.correlate(residual), residual @ plain, atol=1e-13)
    np.testing.assert_allclose(design.gram(), plain.T @ plain, atol=1e-13)


@every_form
@pytest.mark.parametrize(
    ("n_rows", "spare_bytes", "method"),
    [
        (20, 10**9, "cholesky"),
        (90, 10**9, "woodbury"),
        (20, 0, "pcg"),
        (90, 0, "pcg"),
        (90, 20_000, "pcg"),
    ],
)
def test_every_method_solves_the_system(form, n_rows, spare_bytes, method):
    design, plain = make(form, n_rows)
    rng, systems = np.random.default_rng(1), NewtonSystems(design, spare_bytes)
    penalty = SparseGroupPenalty(
        np.arange(0, 41, 4), np.full(40, 0.01), np.full(10, 0.02), np.full(10, 0.01), False
    )
    for _ in range(3):  # Later supports reuse the earlier Gram matrix.
        jacobian = penalty.jacobian(penalty.prox(rng.standard_normal(40), 20.0), 20.0)
        active = plain[:, jacobian.support]
        matrix = np.eye(len(plain)) + 20 * jacobian.right_times(active.copy()) @ active.T
        rhs = rng.standard_normal(len(plain))
        assert systems.method(jacobian) == method
        np.testing.assert_allclose(
            matrix @ systems.inverse(jacobian, 20.0, 1e-11)(rhs), rhs, atol=1e-8
        )
