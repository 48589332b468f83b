"""The kinds of covariance: how each turns one class's columns into scores, and scores into tiles.

Scores are variables by rows. Ranks are taken within the class.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dsparse.data.stacks.kendall import kendall_tau


class Kind(NamedTuple):
    ranked: Callable[[np.ndarray], np.ndarray] | None
    """The scores of a kind that looks only at the order of the values."""
    product: Callable[[np.ndarray, np.ndarray, np.ndarray], object]
    """Writes the tile of two sets of scores into its third argument."""


def _unit(scores: np.ndarray) -> np.ndarray:
    """Centred, and of length 1 unless constant."""
    constant = np.ptp(scores, axis=1) == 0
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.where(constant, np.inf, np.linalg.norm(scores, axis=1))[:, None]
    return scores


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Normal quantiles of the truncated empirical distribution (Liu, Lafferty and Wasserman)."""
    n_rows = max(2, values.shape[1])
    level = 1 / (4 * n_rows**0.25 * np.sqrt(np.pi * np.log(n_rows)))
    return _unit(ndtri(np.clip(rankdata(values, axis=1) / n_rows, level, 1 - level)))


def _mean_ranks(values: np.ndarray) -> np.ndarray:
    return _unit(rankdata(values, axis=1))


def _lowest_ranks(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rankdata(values, "min", axis=1) - 1, np.float64)


def _inner(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    np.matmul(left, right.T, out=out)


def _spearman(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    _inner(left, right, out)
    out *= np.pi / 6
    np.sin(out, out=out)
    out *= 2


def _kendall(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    np.sin(np.pi / 2 * kendall_tau(left, right), out=out)


KINDS = {
    "empirical": Kind(None, _inner),
    "correlation": Kind(None, _inner),
    "nonparanormal": Kind(_normal_scores, _inner),
    "spearman": Kind(_mean_ranks, _spearman),
    "kendall": Kind(_lowest_ranks, _kendall),
}
