import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

from dsparse import (
    InputError,
    PathWarning,
    SparseGroupLasso,
    SparseGroupLassoClassifier,
    SparseGroupLassoClassifierCV,
    SparseGroupLassoCV,
)
from tests.regression.oracle import Oracle, base_case, random_case

BOOTSTRAP = [(np.random.default_rng(k).integers(0, 30, 30), np.arange(30, 40)) for k in range(2)]


@pytest.mark.parametrize(
    ("seed", "cv"),
    list(
        enumerate(
            [KFold(3), TimeSeriesSplit(3), GroupKFold(3), ShuffleSplit(2, random_state=0)] * 2
        )
    ),
)
def test_equals_a_plain_loop_over_copied_folds(seed, cv):
    X, y, weights, _, options = random_case(seed)
    weights = np.ones(len(y)) if weights is None else weights + 0.5
    labels = np.arange(len(y)) % 7 if isinstance(cv, GroupKFold) else None
    options |= {"standardize": seed < 6, "ridge": 0.01}
    model = SparseGroupLassoCV(alphas=6, cv=cv, tol=1e-13, **options).fit(X, y, weights, labels)
    for fold, (train, test) in enumerate(cv.split(X, y, labels)):
        for k, alpha in enumerate(model.alphas_):
            plain = SparseGroupLasso(alpha, tol=1e-13, **options).fit(
                X[train], y[train], weights[train]
            )
            error = np.average((y[test] - plain.predict(X[test])) ** 2, weights=weights[test])
            assert model.mse_path_[k, fold] == pytest.approx(error, rel=1e-5)
    assert model.alpha_ == model.alphas_[model.mse_path_.mean(axis=1).argmin()]
    Oracle(X, y, model.alpha_, sample_weight=weights, **options).confirm_model(model)


def test_repeated_training_rows_count_each_time():
    X, y = base_case(40, 10)
    model = SparseGroupLassoCV(alphas=[0.1], cv=BOOTSTRAP).fit(X, y)
    for fold, (train, test) in enumerate(BOOTSTRAP):
        plain = SparseGroupLasso(0.1).fit(X[train], y[train])
        error = np.mean((y[test] - plain.predict(X[test])) ** 2)
        assert model.mse_path_[0, fold] == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("scoring", ["deviance", "auc"])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_classifier_equals_a_plain_loop(scoring, class_weight):
    X, y = base_case(90, 12)
    y = np.where(y + X[::-1, 0] > 0.8, "case", "control")
    options = {"groups": 3, "standardize": True, "class_weight": class_weight, "tol": 1e-12}
    model = SparseGroupLassoClassifierCV(alphas=4, cv=3, scoring=scoring, **options).fit(X, y)
    for fold, (train, test) in enumerate(StratifiedKFold(3).split(X, y)):
        weights = [1 / np.mean(y[train] == label) if class_weight else 1 for label in y[test]]
        for k, alpha in enumerate(model.alphas_):
            plain = SparseGroupLassoClassifier(alpha, **options).fit(X[train], y[train])
            chances = plain.predict_proba(X[test])[:, 1]
            expected = {
                "auc": roc_auc_score(y[test], chances, sample_weight=weights),
                "deviance": 2 * log_loss(y[test], chances, sample_weight=weights),
            }
            assert model.score_path_[k, fold] == pytest.approx(expected[scoring], rel=1e-6)
    means = model.score_path_.mean(axis=1)
    assert model.alpha_ == model.alphas_[means.argmax() if scoring == "auc" else means.argmin()]


def test_a_list_of_ratios_equals_separate_runs():
    X, y = base_case()
    both = SparseGroupLassoCV(alphas=8, l1_ratio=[0.1, 0.9], groups=5, cv=3).fit(X, y)
    each = [SparseGroupLassoCV(alphas=8, l1_ratio=r, groups=5, cv=3).fit(X, y) for r in (0.1, 0.9)]
    np.testing.assert_allclose(both.alphas_, [model.alphas_ for model in each])
    np.testing.assert_allclose(both.mse_path_, [model.mse_path_ for model in each], rtol=1e-5)
    best = min(each, key=lambda model: model.mse_path_.mean(axis=1).min())
    assert (both.l1_ratio_, both.alpha_) == (best.l1_ratio_, pytest.approx(best.alpha_))
    np.testing.assert_allclose(both.path_.coefs.toarray(), best.path_.coefs.toarray(), atol=1e-6)


def test_a_list_of_ratios_without_groups_warns():
    with pytest.warns(UserWarning, match="ridge_ratio"):
        SparseGroupLassoCV(alphas=2, l1_ratio=[0.1, 0.9]).fit(*base_case())


def test_one_standard_error_rule():
    X, y = base_case()
    model = SparseGroupLassoCV(alphas=40, eps=1e-3, rule="1se").fit(X, y + X[::-1, 0])
    means = model.mse_path_.mean(axis=1)
    limit = means.min() + model.mse_path_[means.argmin()].std(ddof=1) / np.sqrt(5)
    assert model.alpha_ == model.alphas_[means <= limit].max() > model.alphas_[means.argmin()]


def test_row_groups_with_a_count_of_folds_are_kept_together():
    X, y = base_case()
    counted, explicit = (
        SparseGroupLassoCV(alphas=3, cv=cv).fit(X, y, cv_groups=np.arange(100) % 9)
        for cv in (3, GroupKFold(3))
    )
    np.testing.assert_array_equal(counted.mse_path_, explicit.mse_path_)


def test_max_features_shortens_each_ratio_on_its_own():
    with pytest.warns(PathWarning, match="max_features"):
        model = SparseGroupLassoCV(alphas=30, eps=1e-3, l1_ratio=[0, 1], groups=5, max_features=4)
        model.fit(*base_case())
    assert model.l1_ratio_ == 1
    assert np.isnan(model.mse_path_[0, 1:]).all()
    assert not np.isnan(model.mse_path_[1]).any()
    assert np.count_nonzero(model.coef_) <= 4


def test_a_constant_target():
    with pytest.warns(PathWarning, match="y is constant"):
        model = SparseGroupLassoCV(alphas=5).fit(base_case()[0], np.full(100, 3))
    assert (model.intercept_, model.coef_.any(), model.mse_path_.any()) == (3, False, False)


@pytest.mark.parametrize("standardize", [True, False])
def test_constant_columns_with_named_groups(standardize):
    X, y = base_case()
    X[:, 10:15], X[:, 0], X[1:, 20] = 1, 0, 0
    labels = np.repeat(list("fedcba"), 5)
    model = SparseGroupLassoCV(alphas=10, groups=labels, standardize=standardize).fit(X, y)
    assert model.mse_path_.shape == (10, 5)
    assert np.isfinite(model.mse_path_).all()
    assert model.path_.coefs[:, [0, 10, 11, 12, 13, 14]].nnz == 0


def test_too_few_rows_for_the_folds():
    X, y = base_case(9, 4)
    for cv in (5, LeaveOneOut()):
        assert np.isfinite(SparseGroupLassoCV(alphas=5, cv=cv).fit(X, y).mse_path_).all()
    with pytest.raises(InputError, match="cannot split these 9 rows"):
        SparseGroupLassoCV(cv=10).fit(X, y)
    with (
        pytest.warns(UserWarning, match="least populated"),
        pytest.raises(InputError, match="fold"),
    ):
        SparseGroupLassoClassifierCV().fit(X, np.arange(9) == 4)
    with pytest.raises(InputError, match="fold 0 has no held-out rows with weight"):
        SparseGroupLassoCV(cv=3).fit(X, y, np.arange(9) > 2)


def test_folds_that_do_not_converge_are_recorded_and_warned_of(either_runtime):
    X, y = base_case()
    rng = np.random.default_rng(1)
    free = rng.standard_normal((100, 1)) + np.sqrt(0.001) * rng.standard_normal((100, 10))
    model = SparseGroupLassoCV(alphas=8, feature_weights=np.arange(40) < 30, l1_ratio=1, max_iter=2)
    with pytest.warns(ConvergenceWarning, match="over folds and penalties"):
        model.fit(np.hstack([X, free]), y)
    assert model.converged_path_.shape == (8, 5)
    assert not model.converged_path_.all()
    np.testing.assert_array_equal(model.converged_path_, model.gap_path_ <= 1e-6)
    assert model.set_params(max_iter=1000).fit(np.hstack([X, free]), y).converged_path_.all()
