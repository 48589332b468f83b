"""Bad input gets an InputError that names the place and the cause."""

import numpy as np
import pandas as pd
import pytest

from dsparse import GraphicalLasso, InputError, JointGraphicalLasso
from tests.graphs.networks import KINDS, chains, covariances

X, Y = chains()
S = covariances(X, Y)
FRAME, LABELS = pd.DataFrame(X, columns=list("abcdef")), np.array(["x", "y", "z"])[Y]


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize("kind", KINDS)
def test_constant_variable(kind):
    frame = FRAME.assign(d=FRAME["d"].where(Y != 1, 0.1))
    with pytest.raises(InputError, match=r"variable 3 \('d'\) is constant in class 'y'"):
        JointGraphicalLasso(covariance=kind).fit(frame, LABELS)


@pytest.mark.parametrize(
    ("data", "y", "message"),
    [
        (X, changed(LABELS, 4, "w"), "only 1 sample in class 'w'"),
        (changed(X, (134, 5), np.nan), Y, "NaN at row 134, column 5"),
        (changed(X, (3, 1), np.inf), Y, "infinity at row 3, column 1"),
        (X * 1e200, Y, "variable 0 .* too large"),
        (X, changed(Y.astype(float), 7, np.nan), "y is missing.* row 7"),
        (X, changed(LABELS.astype(object), 7, None), "y is missing.* row 7"),
        (X, changed(LABELS.astype(object), 7, 1), "cannot be sorted"),
        (X, Y[1:], "each of the 135 rows"),
        (X, None, "Give the class of each row"),
        (S, None, "covariance='precomputed'"),
    ],
)
def test_bad_rows(data, y, message):
    with pytest.raises(InputError, match=message):
        JointGraphicalLasso().fit(data, y)


@pytest.mark.parametrize(
    ("stack", "message"),
    [
        (changed(S, (1, 4, 2), 0.9), r"not symmetric in class 1: entry \(2, 4\)"),
        (changed(S, (2, 4, 2), np.nan), "NaN in class 2 at row 4, column 2"),
        (changed(S, (2, 3, 3), -1), "variable 3 has a negative variance in class 2"),
        (changed(S, (0, [0, 1], [1, 0]), 5), "variable 0, variable 1.*indefinite"),
        (S[:, :5], r"shape \(3, 5, 6\)"),
        ([S[0], S[1, :5, :5]], "one size"),
        ([FRAME.cov(), FRAME.iloc[:, ::-1].cov()], "other columns"),
        ("no-such-stack", "neither a zarr folder"),
    ],
)
def test_bad_stacks(stack, message):
    with pytest.raises(InputError, match=message):
        JointGraphicalLasso(covariance="precomputed").fit(stack)


def test_an_indefinite_matrix_is_refused_only_without_a_solution():
    matrix = np.array([[1, 1.2], [1.2, 1]])
    model = GraphicalLasso(0.5, covariance="precomputed", tol=1e-12).fit(matrix)
    np.testing.assert_allclose(model.covariance_, [[1, 0.7], [0.7, 1]], atol=1e-5)
    with pytest.raises(InputError, match=r"indefinite.*Raise alpha"):
        model.set_params(alpha=0.1).fit(matrix)


def test_no_penalty_on_singular_data():
    with pytest.raises(InputError, match="singular"):
        GraphicalLasso(0.0).fit(X[:4])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lambda1", -1),
        ("lambda1", np.ones((5, 5))),
        ("lambda1", FRAME.iloc[:, ::-1].corr().abs()),
        ("lambda2", np.inf),
        ("penalty", "ridge"),
        ("fusion", "chain"),
        ("fuse_diagonal", True),
        ("penalize_diagonal", "no"),
        ("class_weights", [1, 0, 1]),
        ("class_weights", {0: 1}),
        ("pooling", 1.5),
        ("covariance", "pearson"),
        ("solver", "newton"),
        ("tol", 0),
        ("max_iter", 2.5),
        ("checkpoint", 3),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(InputError, match=name):
        JointGraphicalLasso(**{name: value}).fit(FRAME, Y)


@pytest.mark.parametrize("options", [{"pooling": 0.5}, {"class_weights": "sample_size"}])
def test_options_that_need_counts(options):
    with pytest.raises(InputError, match="pass n_samples"):
        JointGraphicalLasso(covariance="precomputed", **options).fit(S)


def test_several_matrices_for_one_class():
    with pytest.raises(InputError, match="use JointGraphicalLasso"):
        GraphicalLasso(covariance="precomputed").fit(S)
