"""The data and the penalties of each case."""

from argparse import Namespace
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from benchmarks.graphs.judge import Problem, group_shortfall
from benchmarks.harness.report import Skipped
from dsparse.datasets import log_entropy

SETS = ("stocks", "webkb", "breast")
KINDS = ("correlations", "covariances")
COUPLINGS = ("group", "chain", "pairs")
PENALTIES = {
    ("stocks", "correlations"): (0.1, 0.02),
    ("stocks", "covariances"): (1e-4, 1e-5),
    ("webkb", "correlations"): (0.1, 0.02),
    ("webkb", "covariances"): (5e-3, 5e-4),
}
# lambda2 over lambda1 in the cases above, kept for those that they do not cover.
RATIOS = {"correlations": 0.2, "covariances": 0.1}
SPLIT_RETURN = 0.4
QUICK_VARIABLES = 25


@dataclass(frozen=True)
class Case:
    """The covariances of ``rows`` are those of the problem: JGL takes nothing but rows."""

    problem: Problem
    rows: list[np.ndarray]

    def describe(self) -> str:
        n_classes, n_variables, _ = self.problem.S.shape
        return (
            f"{n_variables} x {n_classes}, ({self.problem.lambda1:.3g}, {self.problem.lambda2:.3g})"
        )


def joint(options: Namespace, name: str, kind: str, coupling: str) -> Case:
    classes = {"stocks": _stocks, "webkb": _webkb, "breast": _breast}[name](options)
    case = from_rows(_narrowed(classes, options), kind, PENALTIES.get((name, kind)))
    return replace(case, problem=replace(case.problem, coupling=coupling))


def one_class(options: Namespace) -> Case:
    return from_rows(_narrowed([_returns(options)], options), "correlations", (0.1, 0.0))


def from_rows(classes: list[np.ndarray], kind: str, penalties: tuple[float, float] | None) -> Case:
    rows = [standardized(X) if kind == "correlations" else X - X.mean(axis=0) for X in classes]
    S = np.array([X.T @ X / len(X) for X in rows])
    return Case(Problem(S, *(penalties or _tenth_of_empty(S, RATIOS[kind]))), rows)


def standardized(X: np.ndarray) -> np.ndarray:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def _tenth_of_empty(S: np.ndarray, ratio: float) -> tuple[float, float]:
    """A tenth of the smallest group penalties in this ratio that leave no edge."""
    pairs = S[:, *np.triu_indices(S.shape[1], 1)]
    empty = brentq(lambda t: group_shortfall(pairs, t).max() - ratio * t, 0, np.abs(pairs).max())
    return empty / 10, ratio * empty / 10


def _stocks(options: Namespace) -> list[np.ndarray]:
    returns = _returns(options)[:, :200]
    return np.split(returns[: len(returns) // 5 * 5], 5)


def _returns(options: Namespace) -> np.ndarray:
    returns = np.diff(np.log(_read(options, "sp500_prices.csv.gz").to_numpy()), axis=0)
    return np.where(np.abs(returns) > SPLIT_RETURN, 0.0, returns)


def _webkb(options: Namespace) -> list[np.ndarray]:
    pages = _read(options, "webkb_300.csv.gz")
    pages = pages[pages.pop("id").str.startswith("test")]
    labels = pages.pop("class")
    terms = pages.loc[:, (pages.groupby(labels).sum() > 0).all()]
    return [part.to_numpy() for _, part in log_entropy(terms).groupby(labels)]


def _breast(options: Namespace) -> list[np.ndarray]:
    table = _read(options, "breastcancer_miller.csv.gz").drop(columns="id")
    labels = table.pop("class")
    return [part.to_numpy()[:, : options.genes] for _, part in table.groupby(labels)]


def _narrowed(classes: list[np.ndarray], options: Namespace) -> list[np.ndarray]:
    return [X[:, :QUICK_VARIABLES] for X in classes] if options.quick else classes


def _read(options: Namespace, file: str) -> pd.DataFrame:
    if not (options.data / file).exists():
        raise Skipped(f"no {file} in --data")
    return pd.read_csv(options.data / file)
