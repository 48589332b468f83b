"""Each option against an independent answer, and the estimators' manners."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import covariance as peer
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

import dsparse
from dsparse import GraphicalLasso, InputError, JointGraphicalLasso
from tests.graphs import oracle
from tests.graphs.networks import KINDS, chains, covariances

X, Y = chains(block=3)
S = covariances(X, Y)
UNEVEN = 0.05 + 0.02 * np.add.outer(np.arange(6), np.arange(6))
ZEROS = np.where(np.add.outer(np.arange(6), np.arange(6)) == 1, np.inf, UNEVEN)
STAR = np.array([[0, 2, 0.5], [2, 0, 0], [0.5, 0, 0]])


def assert_optimal(model, stack, lambda1, lambda2, **options):
    expected, optimum = oracle.solve(stack, lambda1, lambda2, **options)
    certificate = model.certificate_
    reached = oracle.objective(model.sparse_precision_, stack, lambda1, lambda2, **options)
    assert certificate.converged
    assert certificate.primal == pytest.approx(reached, abs=1e-10)
    assert certificate.dual - 1e-6 <= optimum <= certificate.primal + 1e-6
    assert_allclose(model.precision_, expected, atol=3e-3)
    assert_array_equal(model.precision_, model.precision_.transpose(0, 2, 1))


@pytest.mark.parametrize("solver", ["auto", "ppa", "admm", "ista", "mista"])
@pytest.mark.parametrize("penalty", ["group", "fused"])
def test_each_penalty_and_solver_agrees_with_cvxpy(penalty, solver):
    model = JointGraphicalLasso(0.2, 0.05, penalty=penalty, solver=solver).fit(X, Y)
    assert_optimal(model, S, 0.2, 0.05, penalty=penalty)


@pytest.mark.parametrize(
    ("lambda1", "lambda2", "options"),
    [
        (0.45, 0.1, {"penalize_diagonal": True}),
        (0.45, 0.1, {"penalty": "fused", "fuse_diagonal": True}),
        (0.2, 0.05, {"penalty": "fused", "fusion": "chain", "penalize_diagonal": True}),
        (0.2, 0.05, {"penalty": "fused", "fusion": STAR}),
        (ZEROS, UNEVEN / 2, {}),
        (ZEROS, 0.05, {"penalty": "fused"}),
        (0.0, 0.3, {}),
        (5.0, 0.1, {"penalty": "fused", "fuse_diagonal": True}),
    ],
)
def test_penalty_options(lambda1, lambda2, options):
    model = JointGraphicalLasso(lambda1, lambda2, **options).fit(X, Y)
    assert_optimal(model, S, lambda1, lambda2, **options)
    assert not model.precision_[:, np.isinf(np.broadcast_to(lambda1, (6, 6)))].any()


@pytest.mark.parametrize(
    ("given", "weights"),
    [("sample_size", np.array([60, 45, 30]) / 135), ({2: 3, 0: 1, 1: 0.5}, np.array([1, 0.5, 3]))],
)
def test_class_weights_and_pooling(given, weights):
    options = {"class_weights": given, "pooling": 0.4}
    pooled = covariances(X, Y, pooling=0.4)
    from_stack = JointGraphicalLasso(0.1, 0.03, covariance="precomputed", **options)
    for model in (
        JointGraphicalLasso(0.1, 0.03, **options).fit(X, Y),
        from_stack.fit(S, n_samples=[60, 45, 30]),
    ):
        assert_optimal(model, pooled, 0.1, 0.03, weights=weights)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_kinds_of_covariance(kind):
    model = JointGraphicalLasso(0.15, 0.05, covariance=kind).fit(np.exp(X), Y)
    assert_optimal(model, covariances(np.exp(X), Y, kind), 0.15, 0.05)


def test_one_class_agrees_with_scikit_learn():
    data, _ = chains((150,), p=20, block=7)
    ours = GraphicalLasso(0.15, tol=1e-12).fit(data[:100])
    theirs = peer.GraphicalLasso(0.15, tol=1e-9, enet_tol=1e-12).fit(data[:100])
    assert_allclose(ours.precision_, theirs.precision_, atol=1e-5)
    assert_allclose(ours.covariance_, theirs.covariance_, atol=1e-5)
    assert ours.score(data[100:]) == pytest.approx(theirs.score(data[100:]), abs=1e-5)


@pytest.mark.parametrize("kind", ["empirical", "correlation"])
def test_score_is_the_log_density_of_new_rows(kind):
    model = JointGraphicalLasso(0.2, covariance=kind).fit(X, Y)
    data, y = chains((5, 1), seed=3)
    spreads = model.covariance_ * model.scale_[:, :, None] * model.scale_[:, None]
    densities = [
        stats.multivariate_normal(X[k == Y].mean(axis=0), spreads[k]).logpdf(row)
        for row, k in zip(data, 2 * y, strict=True)
    ]
    assert model.score(data, 2 * y) == pytest.approx(np.mean(densities))


@pytest.mark.parametrize("penalty", ["group", "fused"])
@pytest.mark.parametrize("c", [1e-4, 1e4])
def test_units_do_not_matter(c, penalty):
    data, y = chains((100, 100, 100), p=20)
    plain = JointGraphicalLasso(0.1, 0.03, penalty=penalty).fit(data, y)
    scaled = JointGraphicalLasso(0.1 * c**2, 0.03 * c**2, penalty=penalty)
    for model in (
        clone(scaled).fit(c * data, y),
        scaled.set_params(covariance="precomputed").fit(c**2 * covariances(data, y)),
    ):
        assert_array_equal(model.precision_ != 0, plain.precision_ != 0)
        assert_array_equal(model.precision_, model.precision_.transpose(0, 2, 1))
        assert_allclose(model.precision_ * c**2, plain.precision_, atol=1e-3)
        assert abs(model.n_iter_ - plain.n_iter_) <= 3 + 0.2 * plain.n_iter_


@pytest.mark.parametrize("max_iter", [1, 2, 3, 5])
def test_an_early_stop_warns_and_its_gap_bounds_the_error(max_iter):
    data = np.random.default_rng(0).standard_normal((100, 50))
    optimum = GraphicalLasso(0.02, tol=1e-12).fit(data).certificate_.primal
    with pytest.warns(ConvergenceWarning, match=r"gap of \d.*raise max_iter"):
        model = GraphicalLasso(0.02, max_iter=max_iter, tol=1e-13).fit(data)
    certificate = model.certificate_
    reached = oracle.objective([model.precision_], np.cov(data.T, ddof=0)[None], 0.02)
    assert (certificate.status, certificate.converged) == ("max_iter", False)
    assert certificate.primal == pytest.approx(reached, abs=1e-9)
    assert -1e-9 <= reached - optimum <= 50 * certificate.gap + 1e-9


def test_a_tolerance_below_rounding_stops_early():
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        model = JointGraphicalLasso(tol=1e-20).fit(X, Y)
    assert model.certificate_.status == "precision_floor"


def test_nearly_singular_expression_data():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 100))
    data = stats.zscore(data + 1e-3 * rng.standard_normal(data.shape))
    model = GraphicalLasso(0.01).fit(data)
    assert np.linalg.eigvalsh(model.precision_).min() > 0
    with pytest.raises(InputError, match="variable 100 is constant"):
        model.fit(np.column_stack([data, np.full(20, 0.1)]))


@pytest.mark.parametrize(
    "options",
    [{"penalize_diagonal": True}, {"penalty": "fused", "fuse_diagonal": True}, {"pooling": 0.1}],
)
def test_a_variable_constant_in_one_class_is_kept_where_a_solution_exists(options):
    data = np.where((Y == 1)[:, None] & (np.arange(6) == 2), 7.0, X)
    model = JointGraphicalLasso(0.2, 0.1, **options).fit(data, Y)
    rest = {name: value for name, value in options.items() if name != "pooling"}
    assert_optimal(model, covariances(data, Y, pooling=model.pooling), 0.2, 0.1, **rest)


@pytest.mark.filterwarnings("ignore::dsparse.PathWarning", "ignore:The least populated class")
@pytest.mark.parametrize(
    "model",
    [
        GraphicalLasso(),
        JointGraphicalLasso(),
        dsparse.GraphicalDiscriminantAnalysis(),
        dsparse.GraphicalLassoCV(alphas=2, eps=0.5, cv=2),
        dsparse.JointGraphicalLassoCV(lambda1s=2, lambda2s=1, eps=0.5, cv=3),
    ],
    ids=lambda model: type(model).__name__,
)
def test_scikit_learn_conventions(model, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")  # Hundreds of tiny fits gain nothing by threads.
    check_estimator(model, on_skip=None)


def test_inputs_stay_unchanged_and_state_is_plain(capsys):
    stack, lambda1, fusion = S.copy(), ZEROS.copy(), STAR + np.eye(3)
    for array in (stack, lambda1, fusion):
        array.flags.writeable = False
    model = JointGraphicalLasso(
        lambda1, penalty="fused", fusion=fusion, pooling=0.5, covariance="precomputed"
    ).fit(stack, [60, 45, 30])
    assert capsys.readouterr() == ("", "")
    assert_array_equal(pickle.loads(pickle.dumps(model)).precision_, model.precision_)
    fitted = [value for name, value in vars(model).items() if name not in model.get_params()]
    parts = [part for value in fitted for part in (value if isinstance(value, list) else [value])]
    assert all(
        isinstance(p, int | np.ndarray | sparse.sparray | dsparse.Certificate) for p in parts
    )


def test_verbose_shows_progress(capsys):
    JointGraphicalLasso(verbose=True).fit(X, Y)
    out, err = capsys.readouterr()
    assert not out
    assert "screening" in err
    assert "components" in err


def test_frames_keep_their_names_and_their_order():
    frame = pd.DataFrame(X, columns=list("abcdef"), index=np.arange(135)[::-1])
    frame["c"] = frame["c"].round().astype("Int64")
    model = JointGraphicalLasso().fit(frame, pd.Series(Y))
    assert list(model.feature_names_in_) == list("abcdef")
    with pytest.raises(InputError, match="Column 0 is 'f', but was 'a'"):
        model.score(frame.iloc[:, ::-1], Y)
    precision = model.precision_
    assert not hasattr(model.fit(frame.to_numpy(float), Y), "feature_names_in_")
    assert_allclose(model.precision_, precision)
    single = GraphicalLasso(covariance="precomputed").fit(frame.cov())
    assert set(single.edges_["source"]) <= set("abcdef")
