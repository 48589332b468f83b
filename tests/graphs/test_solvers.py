import tracemalloc
from functools import cache

import numpy as np
import pytest

from dsparse.errors import InputError
from dsparse.graphs.solvers import (
    SOLVERS,
    NoSolutionError,
    component_bytes,
    solve_component,
    solve_isolated,
)
from dsparse.penalties.graph import GraphPenalty
from tests.graphs import oracle

WEIGHTS = np.array([1.0, 0.4, 2.0])
STRONG = ["auto", "admm", "ppa"]
PATH = np.array([[0, 0.3, 2.0], [0.3, 0, 0], [2.0, 0, 0]])
BY_PAIR = 0.03 * np.add.outer(np.arange(6.0), np.arange(6.0))
BY_PAIR[0, 1] = BY_PAIR[1, 0] = 0.0
BY_PAIR[2, 4] = BY_PAIR[4, 2] = np.inf
CASES = {
    "group": (0.1, 0.1, {}),
    "group on the diagonal": (0.1, 0.1, {"penalize_diagonal": True}),
    "group by pair": (BY_PAIR, np.minimum(BY_PAIR, 0.1), {}),
    "group alone": (0.0, 0.3, {}),
    "chain": (0.1, 0.05, {"penalty": "fused", "fusion": "chain"}),
    "all pairs": (0.1, 0.05, {"penalty": "fused", "fuse_diagonal": True}),
    "fusion alone": (0.0, 0.1, {"penalty": "fused"}),
    "graph": (
        BY_PAIR,
        0.1,
        {"penalty": "fused", "fusion": PATH, "fuse_diagonal": True, "penalize_diagonal": True},
    ),
}


def covariances(p=6, n=30, n_classes=3, seed=0, factor=0.6):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n_classes, n, p)) + factor * rng.normal(size=(n_classes, n, 1))
    return np.array([np.atleast_2d(np.cov(x.T, bias=True)) for x in rows])


def build(lambda1, lambda2, options, n_classes=3):
    options = dict(options)
    if options.pop("penalty", "group") == "group":
        return GraphPenalty.group(lambda1, lambda2, **options)
    return GraphPenalty.fused(lambda1, lambda2, n_classes, **options)


def dense(solution):
    return np.array([precision.toarray() for precision in solution.precisions])


def assert_honest(solution, S, weights, lambda1, lambda2, options):
    T = dense(solution)
    np.testing.assert_array_equal(T, T.transpose(0, 2, 1))
    value = oracle.objective(T, S, lambda1, lambda2, weights=weights, **options)
    assert solution.primal == pytest.approx(value, rel=1e-9, abs=1e-9)
    gap = (solution.primal - solution.dual) / (S.shape[1] * weights.sum())
    assert solution.gap == pytest.approx(gap, abs=1e-13)
    assert solution.gap >= -1e-13


@cache
def reference(case):
    lambda1, lambda2, options = CASES[case]
    return oracle.solve(covariances(), lambda1, lambda2, weights=WEIGHTS, **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_cvxpy(case, solver):
    S, (expected, optimum) = covariances(), reference(case)
    solution = solve_component(S, WEIGHTS, build(*CASES[case]), solver=solver, tol=1e-10)
    assert solution.certificate.converged
    assert_honest(solution, S, WEIGHTS, *CASES[case])
    assert solution.primal == pytest.approx(optimum, abs=1e-6)
    np.testing.assert_allclose(dense(solution), expected, atol=3e-4)
    assert not dense(solution)[np.abs(expected) < 1e-9].any()
    np.testing.assert_array_equal(S, covariances())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", ["group", "all pairs"])
def test_gap_bounds_the_error_when_stopped_early(case, solver):
    S, penalty = covariances(p=30, n=12), build(*CASES[case])
    tight = solve_component(S, WEIGHTS, penalty, tol=1e-12)
    for max_iter in (0, 1, 2, 3, 5):
        early = solve_component(S, WEIGHTS, penalty, solver=solver, tol=1e-12, max_iter=max_iter)
        assert (early.status, early.n_iter) == ("max_iter", max_iter)
        assert_honest(early, S, WEIGHTS, *CASES[case])
        assert -np.inf < early.dual <= tight.dual <= tight.primal <= early.primal < np.inf


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", ["group", "all pairs"])
def test_units_change_neither_edges_nor_iterations(case, solver):
    S, (lambda1, lambda2, options) = covariances(p=20, n=100, factor=0.3), CASES[case]
    base = solve_component(S, WEIGHTS, build(*CASES[case]), solver=solver)
    by_variable = np.outer(*[np.logspace(-3, 3, 20)] * 2)
    for c, mass in [(1e-8, 1.0), (1e8, 1.0), (by_variable, 1e3)]:
        penalty = build(c * mass * lambda1, c * mass * lambda2, options)
        scaled = solve_component(c * S, mass * WEIGHTS, penalty, solver=solver)
        np.testing.assert_array_equal(dense(scaled) != 0, dense(base) != 0)
        np.testing.assert_allclose(c * dense(scaled), dense(base), atol=1e-3)
        assert abs(scaled.n_iter - base.n_iter) <= (0.2 * base.n_iter if "ista" in solver else 1)


@pytest.mark.parametrize(
    ("solver", "limit"),
    [("auto", 14), ("ppa", 40), ("admm", 45), ("admm-plain", 150), ("ista", 900), ("mista", 2000)],
)
def test_iterations_stay_few(solver, limit):
    S = covariances(p=40, n=50)
    solution = solve_component(S, WEIGHTS, build(*CASES["group"]), solver=solver, max_iter=limit)
    assert solution.status == "converged"


def test_last_digits_take_fewer_newton_steps_than_admm_iterations():
    S, penalty = covariances(p=40, n=20), GraphPenalty.fused(0.03, 0.02, 3, fusion="chain")

    def cost_of_last_digits(solver):
        loose, tight = (
            solve_component(S, WEIGHTS, penalty, solver=solver, tol=tol) for tol in (1e-6, 1e-12)
        )
        assert tight.status == "converged"
        return tight.n_iter - loose.n_iter

    assert cost_of_last_digits("ppa") < 0.75 * cost_of_last_digits("admm")


@pytest.mark.parametrize("solver", STRONG)
def test_warm_start_saves_iterations(solver):
    S, penalty = covariances(p=40, n=25), GraphPenalty.group(0.05, 0.05)
    cold = solve_component(S, WEIGHTS, penalty, solver=solver)
    near = solve_component(S, WEIGHTS, penalty.with_lambdas(0.051, 0.051)).precisions
    warm = solve_component(S, WEIGHTS, penalty, solver=solver, start=near)
    useless = solve_component(S, WEIGHTS, penalty, solver=solver, start=-np.ones_like(S))
    assert warm.status == "converged"
    assert warm.n_iter < cold.n_iter == useless.n_iter


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_are_certified(seed):
    rng = np.random.default_rng(seed)
    K, p, n = rng.integers(1, 6), rng.integers(1, 14), rng.integers(3, 30)
    S = covariances(p, n, K, seed, factor=rng.uniform(0, 2)) * rng.uniform(0.3, 3, (K, 1, 1))
    weights, (lambda1, lambda2) = rng.uniform(0.2, 2, K), 10 ** rng.uniform(-2, 0, 2)
    options = {"penalize_diagonal": rng.random() < 0.3}
    if seed % 4:
        graph = np.triu(rng.random((K, K)) * (rng.random((K, K)) < 0.6), 1)
        fusion = ["chain", "all", graph + graph.T][seed % 4 - 1]
        options |= {"penalty": "fused", "fusion": fusion, "fuse_diagonal": rng.random() < 0.5}
    penalty = build(lambda1, lambda2, options, K)
    solutions = [solve_component(S, weights, penalty, solver=solver) for solver in STRONG]
    for solution in solutions:
        assert solution.status == "converged"
        assert_honest(solution, S, weights, lambda1, lambda2, options)
        assert solution.dual <= min(other.primal for other in solutions) + 1e-11


@pytest.mark.parametrize("solver", STRONG)
def test_nearly_rank_three_data(solver):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 100)) + 1e-3 * rng.normal(size=(20, 100))
    S, weights = np.corrcoef(X.T)[None], np.ones(1)
    solution = solve_component(S, weights, GraphPenalty.group(0.01), solver=solver, max_iter=300)
    assert solution.status == "converged"
    assert_honest(solution, S, weights, 0.01, 0.0, {})


@pytest.mark.parametrize("solver", SOLVERS)
def test_tolerance_below_rounding_stops_early(solver):
    solution = solve_component(covariances(), WEIGHTS, build(*CASES["chain"]), solver=solver, tol=0)
    assert solution.status == "precision_floor"
    assert solution.n_iter < 1000
    assert abs(solution.gap) < 1e-11


INDEFINITE = np.array([[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]])
FREE_BLOCK = np.full((8, 8), 0.2)
FREE_BLOCK[:5, :5] = 0.0


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("S", "penalty"),
    [
        (covariances(p=8, n=4), GraphPenalty.group(0.0)),
        (covariances(p=8, n=4), GraphPenalty.group(FREE_BLOCK)),
        (covariances(p=12, n=3), GraphPenalty.fused(0.0, 0.1, 3, fuse_diagonal=True)),
        (INDEFINITE, GraphPenalty.group(0.1)),
        (INDEFINITE, GraphPenalty.group(0.399)),
    ],
)
def test_problem_with_no_solution_is_refused(S, penalty, solver):
    with pytest.raises(NoSolutionError, match="no solution"):
        solve_component(S, WEIGHTS[: len(S)], penalty, solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_solution_is_found_where_no_simple_start_is_feasible(solver):
    lambda1 = np.array([[0, 0, 1.7], [0, 0, 0], [1.7, 0, 0]])
    solution = solve_component(INDEFINITE, np.ones(1), GraphPenalty.group(lambda1), solver=solver)
    assert solution.status == "converged"
    assert solution.primal == pytest.approx(oracle.solve(INDEFINITE, lambda1)[1], abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_isolated_variables_are_exact(case):
    lambda1, lambda2, options = CASES[case]
    variances, members = np.random.default_rng(0).uniform(0.3, 2, (3, 6)), np.array([4, 0, 5])
    penalty, S = build(*CASES[case]), variances[:, :, None] * np.eye(6)
    solution = solve_isolated(variances, WEIGHTS, penalty)
    T = solution.precisions[:, :, None] * np.eye(6)
    value = oracle.objective(T, S, lambda1, lambda2, weights=WEIGHTS, **options)
    assert solution.primal == pytest.approx(value, abs=1e-12)
    assert solution.dual == pytest.approx(value, abs=1e-12)
    assert value <= oracle.solve(S, lambda1, lambda2, weights=WEIGHTS, **options)[1] + 1e-7
    some = solve_isolated(variances[:, members], WEIGHTS, penalty, members)
    np.testing.assert_allclose(some.precisions, solution.precisions[:, members])


def test_constant_variable_is_named_unless_the_diagonal_rescues_it():
    S = covariances()
    S[1, 4] = S[1, :, 4] = 0.0
    with pytest.raises(NoSolutionError, match="class 1, variable 4") as caught:
        solve_component(S, WEIGHTS, build(*CASES["chain"]))
    assert (caught.value.class_index, caught.value.variable) == (1, 4)
    for case in ("all pairs", "group on the diagonal"):
        for solver in STRONG:
            solution = solve_component(S, WEIGHTS, build(*CASES[case]), solver=solver)
            assert solution.status == "converged"
            assert_honest(solution, S, WEIGHTS, *CASES[case])


def test_bad_input_is_refused():
    S, penalty = covariances(), build(*CASES["group"])
    with pytest.raises(InputError, match="solver is 'newton'"):
        solve_component(S, WEIGHTS, penalty, solver="newton")
    S[2, 3, 1] = S[2, 1, 3] = np.nan
    with pytest.raises(InputError, match="not finite"):
        solve_component(S, WEIGHTS, penalty)


@pytest.mark.parametrize("n_classes", [1, 3])
@pytest.mark.parametrize("solver", SOLVERS)
def test_stated_memory_covers_the_peak(solver, n_classes):
    S, weights = covariances(p=100, n=60, n_classes=n_classes), WEIGHTS[:n_classes]
    penalty = GraphPenalty.fused(0.05, 0.02, n_classes)
    solve_component(S[:, :5, :5], weights, penalty, solver=solver)

    def traced():
        tracemalloc.start()
        try:
            solve_component(S, weights, penalty, solver=solver, max_iter=36)
            return tracemalloc.get_traced_memory()[1] + S.nbytes
        finally:
            tracemalloc.stop()

    # The trace also counts other threads, such as the shared cluster's, and kernels that load late.
    peak = min(traced() for _ in range(3))
    assert peak <= component_bytes(100, n_classes, solver) <= 3 * peak
