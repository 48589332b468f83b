import math

import numpy as np
import pytest
from scipy import sparse

import dsparse
from dsparse.metrics import EdgeScores, differential_edge_scores, edge_scores, edge_squared_error


def network(*edges):
    matrix = np.eye(4)
    for i, j, value in edges:
        matrix[i, j] = matrix[j, i] = value
    return matrix


TRUTH = [network((0, 1, 0.5), (1, 2, 0.5))] * 2 + [network((0, 1, 0.5))]
FOUND = [network((0, 1, -0.5), (2, 3, 0.1), (0, 3, 0.2)), network(), network()]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
def test_one_network(form):
    scores = dsparse.metrics.edge_scores(form(TRUTH[0]), form(FOUND[0]))
    assert scores == EdgeScores(1, 2, 1, 2)
    rates = scores.precision, scores.recall, scores.false_positive_rate, scores.f1
    assert rates == pytest.approx((1 / 3, 1 / 2, 1 / 2, 2 / 5))


def test_several_networks_add_up():
    found = [sparse.csr_array(each) for each in FOUND]
    assert edge_scores(np.array(TRUTH), found) == EdgeScores(1, 2, 4, 11)
    assert edge_scores(TRUTH, found, threshold=0.1) == EdgeScores(1, 1, 4, 12)
    assert edge_squared_error(TRUTH, found) == pytest.approx(1 + 4 * 0.25 + 0.01 + 0.04)


def test_differential_edges():
    assert differential_edge_scores(TRUTH, TRUTH) == EdgeScores(2, 0, 0, 16)
    assert differential_edge_scores(TRUTH, FOUND) == EdgeScores(0, 6, 2, 10)
    assert differential_edge_scores(TRUTH, FOUND, pairs="chain") == EdgeScores(0, 3, 1, 8)


def test_a_wide_sparse_network_stays_sparse():
    empty = sparse.eye_array(200_000, format="csr")
    scores = edge_scores(empty, empty)
    assert scores.true_negatives == 19_999_900_000
    assert math.isnan(scores.precision)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: edge_scores(TRUTH, FOUND[:2]), "3 networks"),
        (lambda: edge_scores(np.eye(3), np.eye(4)), "same variables"),
        (lambda: edge_scores(np.ones((2, 3)), np.eye(2)), "truth is not"),
        (lambda: edge_scores(TRUTH[0], network((0, 1, np.nan))), "estimate.*NaN"),
        (lambda: edge_scores(TRUTH, FOUND, threshold=-1), "threshold"),
        (lambda: differential_edge_scores(TRUTH[0], FOUND[0]), "2 classes"),
        (lambda: differential_edge_scores(TRUTH, FOUND, pairs="ring"), "pairs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dsparse.InputError, match=message):
        call()
