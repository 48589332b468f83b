"""The kernels against plain twins, finite differences and the definitions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from dsparse.penalties.sparse_group import SparseGroupPenalty

seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=60, derandomize=True, deadline=None)


def draw(seed):
    rng = np.random.default_rng(seed)
    bounds = np.append(0, np.cumsum(rng.integers(1, 6, 5)))

    def weights(size):
        return rng.uniform(0, 1, size) * (rng.random(size) < 0.75)

    penalty = SparseGroupPenalty(bounds, weights(bounds[-1]), weights(5), weights(5), seed % 3 == 0)
    return penalty, 2 * rng.standard_normal(bounds[-1]), rng.uniform(0.1, 2)


def groups(penalty):
    return [slice(*penalty.bounds[g : g + 2]) for g in range(len(penalty.l2))]


def plain_soft(u, thresholds, positive):
    return np.maximum(u - thresholds, 0) - (not positive) * np.maximum(-u - thresholds, 0)


def plain_prox(penalty, u, step):
    x = plain_soft(u, step * penalty.l1, penalty.positive)
    for group, l2, ridge in zip(groups(penalty), penalty.l2, penalty.ridge, strict=True):
        if norm := np.linalg.norm(x[group]):
            x[group] *= max(0, 1 - step * l2 / norm) / (1 + step * ridge)
    return x


def as_matrix(jacobian, size):
    matrix = np.zeros((size, size))
    block = jacobian.right_times(np.eye(len(jacobian.support)))
    matrix[np.ix_(jacobian.support, jacobian.support)] = block
    return matrix


@quick
@given(seeds)
def test_prox_equals_its_plain_twin(seed):
    penalty, u, step = draw(seed)
    np.testing.assert_allclose(penalty.prox(u, step), plain_prox(penalty, u, step), atol=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_prox_and_value_agree_with_cvxpy(seed):
    penalty, u, step = draw(seed)
    x = cp.Variable(len(u), nonneg=penalty.positive)
    value = penalty.l1 @ cp.abs(x)
    for group, l2, ridge in zip(groups(penalty), penalty.l2, penalty.ridge, strict=True):
        value += l2 * cp.norm(x[group]) + ridge / 2 * cp.sum_squares(x[group])
    cp.Problem(cp.Minimize(step * value + cp.sum_squares(x - u) / 2)).solve("CLARABEL")
    np.testing.assert_allclose(penalty.prox(u, step), x.value, atol=1e-3)
    assert penalty.value(x.value) == pytest.approx(value.value)


@quick
@given(seeds)
def test_jacobian_agrees_with_finite_differences(seed):
    penalty, u, step = draw(seed)
    nudges = 1e-7 * np.eye(len(u))
    slopes = [plain_prox(penalty, u + h, step) - plain_prox(penalty, u - h, step) for h in nudges]
    jacobian = penalty.jacobian(penalty.prox(u, step), step)
    np.testing.assert_allclose(as_matrix(jacobian, len(u)), np.array(slopes) / 2e-7, atol=1e-6)


@quick
@given(seeds)
def test_root_squares_to_the_jacobian_from_either_side(seed):
    penalty, u, step = draw(seed)
    jacobian = penalty.jacobian(penalty.prox(u, step), step)
    root = as_matrix(jacobian.root(3.0), len(u))
    np.testing.assert_allclose(root @ root, 3 * as_matrix(jacobian, len(u)), atol=1e-13)
    rows = np.random.default_rng(seed).standard_normal((len(u), 4))
    product = jacobian.root(3.0).times_rows(rows, jacobian.support)
    np.testing.assert_allclose(product, (root @ rows)[jacobian.support], atol=1e-13)


@quick
@given(seeds)
def test_levels_are_where_a_prox_step_first_moves_each_column(seed):
    penalty, pull, alpha = draw(seed)
    levels = np.zeros(len(pull))
    measure = penalty.dual_norm(pull, levels, alpha=alpha, floor=0.0)
    norms = penalty.scaled(alpha, 0.0)
    penalised = ~penalty.unpenalised
    for j in np.flatnonzero(penalised):

        def moves(step, j=j):
            return 0.5 - (plain_prox(norms, pull, step)[j] != 0)

        level = optimize.bisect(moves, 1e-12, 1e9, xtol=1e-12) if moves(1e-12) < 0 else 0.0
        assert levels[j] == pytest.approx(level, rel=1e-9, abs=1e-9)
    # By Moreau's identity, the prox is the part of the pull that lies outside the dual ball.
    outside = plain_prox(norms, pull, 1.0) ** 2
    assert measure.norm == levels.max()
    assert measure.excess == pytest.approx(outside[penalised].sum())
    assert measure.unpenalised == pytest.approx(outside[~penalised].sum())
