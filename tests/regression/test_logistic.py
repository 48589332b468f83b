import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from dsparse import InputError, SparseGroupLassoClassifier, sparse_group_lasso_path
from dsparse.regression.losses import LOSSES
from tests.regression.oracle import Oracle, base_case, random_case


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize(("y", "z"), [(0.0, -2.0), (0.0, 1.5), (1.0, 0.3)])
def test_derivatives_and_conjugate_follow_from_the_value(name, y, z):
    loss, h = LOSSES[name], 1e-4
    low, middle, high = loss.value(y, np.array([z - h, z, z + h]))
    slope, curvature = loss.derivatives(y, np.array(z))
    assert slope == pytest.approx((high - low) / (2 * h), rel=1e-6)
    assert curvature == pytest.approx((high - 2 * middle + low) / h**2, rel=1e-5)
    supremum = -optimize.minimize_scalar(lambda t: loss.value(y, t) - 0.7 * slope * t).fun
    assert loss.conjugate(y, 0.7 * slope) == pytest.approx(supremum)


@pytest.mark.parametrize("seed", range(24))
def test_random_options_agree_with_cvxpy(seed):
    X, y, weights, alpha, options = random_case(seed, "logistic")
    oracle = Oracle(X, y, alpha, sample_weight=weights, loss="logistic", **options)
    data = sparse.csr_array(X) if seed % 2 else X
    for solver in ("auto", "ssnal", "admm"):
        model = SparseGroupLassoClassifier(alpha, solver=solver, **options)
        oracle.confirm_model(model.fit(data, y, weights))
    with pytest.warns(ConvergenceWarning):
        proof = model.set_params(max_iter=2).fit(data, y, weights).certificate_
    assert proof.dual <= oracle.optimum <= proof.primal
    assert proof.primal == pytest.approx(oracle.objective(model.coef_, model.intercept_))


def test_every_point_of_a_path_agrees_with_cvxpy():
    X, y = base_case(60, 30)
    path = sparse_group_lasso_path(X, np.where(y > 0, 1, -1), loss="logistic", alphas=24, groups=5)
    for k in range(0, 24, 4):
        oracle = Oracle(X, 1.0 * (y > 0), path.alphas[k], groups=5, loss="logistic")
        oracle.confirm(path.coefs[[k]].toarray(), path.intercepts[k], path.certificates[k])


@pytest.mark.parametrize("class_weight", [None, "balanced", {"yes": 4}])
def test_probabilities_equal_scikit_learn(class_weight):
    X, y = base_case(100, 8)
    y = np.where(y + X[::-1, 0] > 1, "yes", "no")
    theirs = LogisticRegression(class_weight=class_weight, tol=1e-10).fit(X, y)
    total = 100 + 3 * (y == "yes").sum() * isinstance(class_weight, dict)
    ours = SparseGroupLassoClassifier(0, ridge=1 / total, class_weight=class_weight, tol=1e-13).fit(
        X, y
    )
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    np.testing.assert_allclose(ours.predict_log_proba(X), theirs.predict_log_proba(X), atol=1e-4)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize("solver", ["auto", "ssnal"])
def test_large_values_overflow_nothing(solver):
    X, y = base_case()
    X[:5, 1] = 900
    model = SparseGroupLassoClassifier(0.02, groups=5, solver=solver).fit(X, y > 0)
    Oracle(X, 1.0 * (y > 0), 0.02, groups=5, loss="logistic").confirm_model(model)
    assert np.isfinite(model.predict_log_proba(1e6 * X)).all()


@pytest.mark.parametrize("alpha", [1e-3, 1e-6, 1e-9])
def test_separable_classes(alpha):
    X, _ = base_case()
    model = SparseGroupLassoClassifier(alpha, groups=5).fit(X, X[:, 0] > 0)
    assert model.certificate_.converged
    assert model.score(X, X[:, 0] > 0) == 1
    assert model.n_iter_ <= 1500


def test_a_free_column_that_separates_some_rows():
    X, y = base_case()
    X[:, 7] = (y > 0) & (np.arange(100) < 20)
    options = {"l1_ratio": 1, "feature_weights": np.arange(30) != 7}
    model = SparseGroupLassoClassifier(0.02, **options).fit(X, y > 0)
    Oracle(X, 1.0 * (y > 0), 0.02, loss="logistic", **options).confirm_model(model)


@pytest.mark.parametrize(
    ("labels", "class_weight", "message"),
    [
        (np.arange(100) % 3, None, "Only binary"),
        (np.ones(100), None, "only one class"),
        (np.linspace(0, 1, 100), None, "continuous"),
        (np.arange(100) % 2, {2: 1}, "names the class 2"),
        (np.arange(100) % 2, {1: 0}, "leaving one class"),
        (np.arange(100) % 2, "even", "class_weight is 'even'"),
    ],
)
def test_bad_classes_are_named(labels, class_weight, message):
    with pytest.raises(InputError, match=message):
        SparseGroupLassoClassifier(class_weight=class_weight).fit(base_case()[0], labels)
