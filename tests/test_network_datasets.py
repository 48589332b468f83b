import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import dsparse
from dsparse.datasets import (
    log_entropy,
    make_block_networks,
    make_evolving_networks,
    make_neighbor_networks,
)

SIMULATORS = [make_neighbor_networks, make_evolving_networks, make_block_networks]


def dense(precisions):
    return np.array([precision.toarray() for precision in precisions])


def whole(X):
    return X if isinstance(X, np.ndarray) else np.hstack(list(X))


@pytest.mark.parametrize("make", SIMULATORS)
def test_rows_have_the_stated_precision(make):
    X, y, precisions = make([60_000, 80_000], 10, 2, random_state=0)
    assert np.bincount(y).tolist() == [60_000, 80_000]
    for k, precision in enumerate(dense(precisions)):
        assert_array_equal(precision, precision.T)
        assert_allclose(np.linalg.inv(np.cov(whole(X)[y == k].T)), precision, atol=0.025)


@pytest.mark.parametrize("make", SIMULATORS)
@pytest.mark.parametrize("n_features", [1, 2, 30])
def test_the_seed_fixes_the_data(make, n_features):
    first, again, other = (whole(make(4, n_features, 3, random_state=s)[0]) for s in (1, 1, 2))
    assert first.shape == (12, n_features)
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_classes_add_their_share_of_edges_to_equal_common_ones():
    stack = dense(make_neighbor_networks(1, 200, 3, n_neighbors=4, random_state=0)[2])
    edges = np.triu(stack, 1) != 0
    common = edges.all(axis=0)
    assert (common | common.T).sum(axis=0).max() == 4
    assert edges.sum(axis=(1, 2)).tolist() == [common.sum() + round(common.sum() / 4)] * 3
    assert np.ptp(stack[:, common], axis=0).max() == 0
    assert np.linalg.eigvalsh(stack).min() >= 1 - 1 / 1.1 - 1e-12


def test_a_class_differs_from_its_parent_by_the_changes():
    options = {"n_edges": 120, "n_changes": 7, "parents": [0, 0, 1], "random_state": 0}
    stack = dense(make_evolving_networks(1, 40, 4, **options)[2])
    edges = np.triu(stack, 1) != 0
    assert edges.sum(axis=(1, 2)).tolist() == [120] * 4
    assert [(edges[k] != edges[j]).sum() for k, j in enumerate([0, 0, 1], 1)] == [14] * 3
    assert np.linalg.eigvalsh(stack).min() == pytest.approx(0.1)


def test_blocks_stream_into_a_store(tmp_path):
    blocks, _, precisions = make_block_networks(5, 25, 2, block_size=10, random_state=0)
    assert [block.shape for block in blocks] == [(10, 10), (10, 10), (10, 5)]
    assert_array_equal(whole(blocks), whole(blocks))
    assert dsparse.write_matrix(blocks, tmp_path / "x.zarr").shape == (10, 25)
    _, rows, columns = np.nonzero(dense(precisions))
    assert_array_equal(rows // 10, columns // 10)


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, sparse.csc_matrix])
def test_log_entropy_in_closed_form(form):
    # A term in one document, one in half of them, one spread evenly, and one never seen.
    counts = np.array([[3, 2, 1, 0], [0, 2, 1, 0], [0, 0, 1, 0], [0, 0, 1, 0]], dtype=float)
    given = form(counts.copy())
    result = log_entropy(given)
    assert isinstance(result, sparse.csr_array if sparse.issparse(given) else type(given))
    expected = np.log1p(counts) * [1, 0.5, 0, 0]
    assert_allclose(sparse.coo_array(result).toarray(), expected, atol=1e-15)
    assert_array_equal(sparse.coo_array(given).toarray(), counts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: log_entropy([[1, 2], [0, -1]]), "row 1, column 1"),
        (lambda: log_entropy([[1, np.nan], [0, 1]]), "counts holds nan"),
        (lambda: log_entropy([[1, 2]]), "2 rows"),
        (lambda: make_neighbor_networks([5, 5], 4, 3), "3 classes"),
        (lambda: make_neighbor_networks(5, 4, 3, heterogeneity=-1), "heterogeneity"),
        (lambda: make_block_networks(5, 4, 3, block_size=0), "block_size"),
        (lambda: make_evolving_networks(5, 4, 3, n_edges=7), "6 pairs"),
        (lambda: make_evolving_networks(5, 4, 3, n_edges=5, n_changes=2), "at most 1"),
        (lambda: make_evolving_networks(5, 4, 3, parents=[0, 2]), "earlier class"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dsparse.InputError, match=message):
        call()
