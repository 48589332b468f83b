"""Wide designs to fit: polynomial expansions that stream, and simulations."""

from dsparse.datasets._polynomial import PolynomialExpansion, polynomial_features
from dsparse.datasets._simulation import make_sparse_group_regression

__all__ = ["PolynomialExpansion", "make_sparse_group_regression", "polynomial_features"]
