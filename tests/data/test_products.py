"""Products, moments and fingerprints against plain NumPy."""

import numpy as np
import pytest
from scipy import sparse

from dsparse.data.fingerprint import MODULUS, tile_fingerprint
from dsparse.data.moments import Moments
from dsparse.data.products import combine, correlate
from dsparse.data.protocol import Tile

FORMS = {
    "c": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "int8": lambda X: np.asfortranarray(X, np.int8),
    "float32": lambda X: X.astype(np.float32),
    "sparse": sparse.csc_array,
    "sparse-int8": lambda X: sparse.csc_array(X.astype(np.int8)),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    X = rng.integers(-100, 100, (50, 9)) * (rng.random((50, 9)) < 0.5)
    X[:, 2], X[:, 3] = 0, 77
    return X.astype(float)


@every_form
@pytest.mark.parametrize("count", [1, 3])
def test_products(X, form, count):
    vectors = np.random.default_rng(1).standard_normal((count, 50))
    np.testing.assert_allclose(correlate(vectors, form(X)), vectors @ X, atol=1e-11)
    np.testing.assert_allclose(combine(form(X), vectors[0, :9]), X @ vectors[0, :9], atol=1e-11)


@every_form
def test_moments_gathered_over_row_tiles(X, form):
    weights = np.random.default_rng(2).random((2, 50))
    weights[1, :20] = 0
    moments = Moments(weights, 9)
    for top in (0, 20):
        moments.add(Tile(top, 0, form(X[top : top + (30 if top else 20)])))
    for k, weight in enumerate(weights):
        mean = np.average(X, axis=0, weights=weight)
        deviation = np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weight))
        np.testing.assert_allclose(moments.means[k], mean)
        np.testing.assert_allclose(moments.deviations[k], deviation, atol=1e-12)
    assert not moments.deviations[:, 2:4].any()


def test_moments_keep_their_digits_under_a_huge_mean(X):
    deviations = Moments.of(X + 1e12, np.ones(50)).deviations[0]
    np.testing.assert_allclose(deviations, X.std(axis=0), rtol=1e-9)


@every_form
def test_fingerprint_depends_on_the_values_alone(X, form):
    def fingerprint(values):
        halves = Tile(0, 0, form(values[:, :4])), Tile(0, 1, form(values[:, 4:]))
        return (tile_fingerprint(halves[0], 0) + tile_fingerprint(halves[1], 3)) % MODULUS

    changed = X.copy()
    changed[49, 8] += 1
    assert fingerprint(X) == tile_fingerprint(Tile(0, 0, X), 0) % MODULUS
    assert len({fingerprint(X), fingerprint(changed), fingerprint(X[::-1])}) == 3
