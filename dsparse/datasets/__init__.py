"""Data to fit: polynomial expansions that stream, simulations, and a weighting of word counts."""

from dsparse.datasets._block_networks import make_block_networks
from dsparse.datasets._evolving_networks import make_evolving_networks
from dsparse.datasets._neighbor_networks import make_neighbor_networks
from dsparse.datasets._polynomial import PolynomialExpansion, polynomial_features
from dsparse.datasets._simulation import make_sparse_group_regression
from dsparse.datasets._text import log_entropy

__all__ = [
    "PolynomialExpansion",
    "log_entropy",
    "make_block_networks",
    "make_evolving_networks",
    "make_neighbor_networks",
    "make_sparse_group_regression",
    "polynomial_features",
]
