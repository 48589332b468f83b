"""The data generators, against scikit-learn and closed forms."""

import pickle
import tracemalloc
from math import comb

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.preprocessing import PolynomialFeatures

from dsparse import InputError
from dsparse.datasets import make_sparse_group_regression, polynomial_features


def table(n_samples, n_variables):
    return np.random.default_rng(0).uniform(-1, 1, (n_samples, n_variables))


@pytest.mark.parametrize("include_bias", [True, False])
@pytest.mark.parametrize(("n_variables", "degree"), [(1, 1), (1, 12), (5, 1), (4, 3), (6, 7)])
def test_expansion_equals_scikit_learn(n_variables, degree, include_bias):
    X = table(9, n_variables)
    oracle = PolynomialFeatures(degree, include_bias=include_bias).fit(X)
    terms = polynomial_features(X, degree, include_bias=include_bias, block_bytes=500)
    assert terms.shape == (9, oracle.n_output_features_)
    assert_allclose(terms.to_numpy(), oracle.transform(X), rtol=1e-14)
    assert_array_equal(np.hstack(list(terms)), terms.to_numpy())
    names = [name.replace(" ", "*") for name in oracle.get_feature_names_out()]
    assert terms.feature_names.to_pylist() == names
    assert terms.feature_names.type == pa.large_string()


def test_values_and_names_hold_across_internal_batches():
    X = table(2, 10)
    oracle = PolynomialFeatures(10).fit(X)
    terms = polynomial_features(X, 10)
    assert_allclose(terms.to_numpy(), oracle.transform(X), rtol=1e-13)
    assert len(terms.feature_names.unique()) == terms.shape[1]
    assert terms.feature_names[-2].as_py() == "x8*x9^9"


@pytest.mark.parametrize(("block_bytes", "width"), [(1, 1), (1000, 12), (10**9, 56)])
def test_blocks_are_bounded_and_repeatable(block_bytes, width):
    terms = polynomial_features(table(10, 5), 3, block_bytes=block_bytes)
    blocks = list(terms)
    assert max(block.shape[1] for block in blocks) == width
    assert all(block.flags.f_contiguous for block in blocks)
    assert_array_equal(np.hstack(blocks), np.hstack(list(pickle.loads(pickle.dumps(terms)))))


def test_streaming_holds_only_a_few_blocks():
    terms = polynomial_features(table(100, 20), 5, block_bytes=2**18)
    terms.take([0])  # Compiling allocates too.
    tracemalloc.start()
    total = sum(block.nbytes for block in terms)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total > 100 * 2**18
    assert peak < 4 * 2**18


def test_take_follows_the_order_given():
    terms = polynomial_features(table(7, 4), 4)
    columns = [69, 0, 33, 33, 34, 5]
    assert_array_equal(terms.take(columns), terms.to_numpy()[:, columns])
    assert terms.take([]).shape == (7, 0)


def test_take_reaches_into_an_expansion_too_large_to_list():
    X = table(3, 200)
    terms = polynomial_features(X, 9)
    assert terms.shape[1] == comb(209, 9)
    expected = np.column_stack([X[:, 0] ** 9, X[:, -2] * X[:, -1] ** 8, X[:, -1] ** 9])
    assert_allclose(terms.take([comb(208, 8), comb(209, 9) - 2, comb(209, 9) - 1]), expected)


def test_names_come_from_a_data_frame_unless_given():
    frame = pd.DataFrame({"bmi": [1.5], "âge": [2]})
    assert polynomial_features(frame, 3).feature_names[7].as_py() == "bmi^2*âge"
    assert polynomial_features(frame, 3, names=["a", "b"]).feature_names[8].as_py() == "a*b^2"
    assert polynomial_features(pd.DataFrame([[1, 2]]), 1).feature_names[2].as_py() == "x1"


def test_integers_widen_and_float32_stays_narrow():
    assert polynomial_features(np.array([[100]], dtype=np.int8), 3).to_numpy()[0, 3] == 1e6
    assert polynomial_features(np.ones((2, 2), np.float32), 2).to_numpy().dtype == np.float32


def test_expansion_ignores_later_changes_to_its_input():
    X = np.full((2, 1), 3.0, order="F")
    terms = polynomial_features(X, 2)
    X[:] = 0
    assert_array_equal(terms.to_numpy(), [[1, 3, 9]] * 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": [[1.0, np.nan]]}, "nan at row 0, column 1"),
        ({"X": [1.0, 2.0]}, "shape"),
        ({"X": np.empty((0, 2))}, "shape"),
        ({"X": [[1.0], [1.0, 2.0]]}, "real numbers"),
        ({"X": [[1j]]}, "real numbers"),
        ({"X": pd.DataFrame({"town": ["Oslo"]})}, "real numbers"),
        ({"X": sparse.eye_array(2)}, "sparse"),
        ({"X": [[1.0, -1e200]]}, "'x1'.*overflows"),
        ({"X": np.ones((1, 500)), "degree": 20}, "columns"),
        ({"degree": 0}, "degree"),
        ({"degree": 2.5}, "degree"),
        ({"names": ["a"]}, "1 entries"),
        ({"names": "ab"}, "one name for each"),
        ({"names": ["a", "a"]}, "distinct"),
        ({"block_bytes": 0}, "block_bytes"),
    ],
)
def test_expansion_names_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        polynomial_features(**{"X": np.ones((3, 2)), "degree": 2, **arguments})


@pytest.mark.parametrize("columns", [[6], [-1], [0.5], [True, False], [[0]], 0])
def test_take_refuses_what_is_not_a_column(columns):
    with pytest.raises(InputError, match="columns"):
        polynomial_features(np.ones((3, 2)), 2).take(columns)


def test_simulation_follows_the_paper():
    X, y, groups, coef = make_sparse_group_regression(20, 3000, 30, noise=0, random_state=0)
    sizes = np.bincount(groups)
    assert X.shape == (20, 3000) and X.flags.f_contiguous
    assert len(sizes) == 30 and 70 < sizes.min() < sizes.max() < 130
    assert (np.diff(groups) >= 0).all()
    assert np.count_nonzero(coef) == 100
    for group in range(10):
        assert_array_equal(coef[groups == group][:10], np.arange(1, 11))
    assert_allclose(y, X @ coef)


def test_simulation_has_the_stated_moments():
    X, y, _, coef = make_sparse_group_regression(
        40_000, 6, 2, noise=3, correlation=0.7, random_state=0
    )
    lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    assert_allclose(X.T @ X / len(X), 0.7**lags, atol=0.03)
    assert np.std(y - X @ coef) == pytest.approx(3, rel=0.02)


def test_simulation_cuts_the_signal_to_small_groups():
    _, _, groups, coef = make_sparse_group_regression(2, 12, 12, random_state=0)
    assert_array_equal(groups, np.arange(12))
    assert_array_equal(coef, [1] * 10 + [0] * 2)


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_simulation_is_fixed_by_its_seed(source):
    a, b, c = (make_sparse_group_regression(5, 40, 4, random_state=source(s)) for s in (1, 1, 2))
    assert all(np.array_equal(left, right) for left, right in zip(a, b, strict=True))
    assert not np.array_equal(a[0], c[0])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_samples", 0),
        ("n_features", 1e3),
        ("n_groups", 11),
        ("noise", -1),
        ("noise", np.nan),
        ("correlation", 1),
        ("random_state", "seed"),
    ],
)
def test_simulation_names_bad_input(name, value):
    arguments = {"n_samples": 5, "n_features": 10, "n_groups": 2, name: value}
    with pytest.raises(InputError, match=name):
        make_sparse_group_regression(**arguments)
