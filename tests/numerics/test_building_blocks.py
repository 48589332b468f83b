import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from dsparse.numerics.anderson import mix, mixing_weights, record_step
from dsparse.numerics.certificate import Certificate, warn_unless_converged, within
from dsparse.numerics.line_search import convex_step
from dsparse.numerics.linear import cholesky_solve, conjugate_gradient, shifted_cholesky


def test_both_linear_solvers_agree_with_numpy():
    rng = np.random.default_rng(0)
    half, rhs = rng.standard_normal((30, 5)), rng.standard_normal(30)
    matrix = np.eye(30) + half @ half.T
    expected = np.linalg.solve(matrix, rhs)
    np.testing.assert_allclose(cholesky_solve(shifted_cholesky(half @ half.T), rhs), expected)
    x, steps = conjugate_gradient(matrix.dot, rhs, lambda v: v, rtol=1e-10, max_steps=50)
    np.testing.assert_allclose(x, expected, atol=1e-8)
    assert steps <= 7  # The matrix has six distinct eigenvalues.


def test_cholesky_survives_a_shift_that_rounding_swallows():
    assert np.isfinite(shifted_cholesky(np.full((20, 20), 1e30))).all()


@pytest.mark.parametrize("kink", [1e-6, 0.3, 0.7, 5.0])
def test_step_descends_past_a_kink(kink):
    def value(t):
        return -t + t**2 / 2 + 1e4 * max(t - kink, 0) ** 2 / 2

    step = convex_step(lambda t: -1 + t + 1e4 * max(t - kink, 0), -1.0)
    assert value(step) <= 0.9 * min(value(t) for t in [*np.linspace(0, 1, 1001), min(kink, 1)])


def test_anderson_solves_a_linear_iteration_in_its_dimension():
    rates, goal = np.array([0.9, 0.5, -0.3]), np.array([1.0, -2.0, 3.0])
    points, steps, gram, x = np.empty((4, 3)), np.empty((4, 3)), np.zeros((4, 4)), np.zeros(3)
    for k in range(4):
        points[k] = goal + rates * (x - goal)
        steps[k], x = points[k] - x, points[k].copy()
        record_step(steps, gram, k, k + 1)
    mix(points, mixing_weights(gram, 4), 3, x)
    np.testing.assert_allclose(x, goal, atol=1e-3)
    assert np.abs(points[3] - goal).max() > 0.6


def test_no_gap_proves_a_tolerance_below_rounding():
    assert within(1e-7, 1e-6)
    assert not any([within(0.0, 0.0), within(-1e-3, 1e-6), within(np.nan, 1e-6)])


def test_one_warning_gives_the_worst_gap_and_its_remedy():
    proofs = [
        Certificate(1, 1, 0, True, "converged", 1),
        Certificate(1, 0.9, 0.1, False, "max_iter", 1),
        Certificate(1, 1, 1e-5, False, "precision_floor", 1),
    ]
    with pytest.warns(ConvergenceWarning, match=r"2 of 3 fits.*1\.00e-01.*raise max_iter"):
        warn_unless_converged(proofs, 1e-6)
