"""The named data sets. Each is a sparse group lasso problem with ``l1_ratio=0.5``."""

from argparse import Namespace
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.harness import simulations
from benchmarks.harness.judge import Problem
from benchmarks.harness.report import Skipped
from dsparse.datasets import PolynomialExpansion, polynomial_features

POLYNOMIAL_GROUP_SIZE = 300
SIMULATED_GROUP_SIZE = 10
# Table 3.2 of Zhang (2019). The digit that ends a name is the degree of the expansion.
GAMMAS = {
    "housing7": (1e-2, 1e-3, 1e-4),
    "bodyfat7": (1e-4, 1e-5, 1e-6),
    "pyrim5": (1e-2, 1e-3, 1e-4),
    "triazines4": (1e-2, 1e-3, 1e-4),
}


def load(name: str, options: Namespace) -> Problem:
    """The design in memory, in Fortran order. The last one is kept for the next call."""
    return _load(name, options.data, options.quick)


def expansion(name: str, data: Path, quick: bool) -> tuple[PolynomialExpansion, np.ndarray]:
    file = data / f"{name[:-1]}_scale.csv"
    if not file.exists():
        raise Skipped(f"{file.name} is not in --data")
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    X, degree = (table[:, 1:14], 4) if quick else (table[:, 1:], int(name[-1]))
    return polynomial_features(X, degree), table[:, 0].copy()


@lru_cache(maxsize=1)
def _load(name: str, data: Path, quick: bool) -> Problem:
    if name == "gaussian":
        X = simulations.gaussian(*((100, 5_000) if quick else (1_000, 100_000)))
    elif name == "correlated":
        X = simulations.correlated(
            *((100, 4_000) if quick else (1_000, 20_000)), SIMULATED_GROUP_SIZE
        )
    else:
        terms, y = expansion(name, data, quick)
        return Problem(terms.to_numpy(), y, 30 if quick else POLYNOMIAL_GROUP_SIZE)
    y = simulations.response(X, SIMULATED_GROUP_SIZE, np.ones(X.shape[1]))
    return Problem(X, y, SIMULATED_GROUP_SIZE)
