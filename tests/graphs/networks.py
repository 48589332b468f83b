"""Small data sets with known structure, and covariances from their definitions."""

import numpy as np
from scipy import stats


def chains(sizes=(60, 45, 30), p=6, block=None, seed=0):
    """Rows of shuffled classes. Variables follow their neighbours within blocks."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.standard_normal((len(y), p))
    for j in range(p):
        if j % (block or p):
            pull = 0.7 - 0.3 * ((y + j) % 3 == 0)
            X[:, j] = pull * X[:, j - 1] + np.sqrt(1 - pull**2) * X[:, j]
    return X + y[:, None], y


def covariances(X, y, kind="empirical", pooling=0.0):
    classes, counts = np.unique(y, return_counts=True)
    S = np.array([_DEFINITIONS[kind](X[y == label].astype(float)) for label in classes])
    return (1 - pooling) * S + pooling * np.average(S, axis=0, weights=counts)


def _nonparanormal(X):
    n = len(X)
    level = 1 / (4 * n**0.25 * np.sqrt(np.pi * np.log(n)))
    return np.corrcoef(stats.norm.ppf(np.clip(stats.rankdata(X, axis=0) / n, level, 1 - level)).T)


def _kendall(X):
    tau = np.eye(X.shape[1])
    for i, j in zip(*np.triu_indices(len(tau), 1), strict=True):
        tau[i, j] = tau[j, i] = stats.kendalltau(X[:, i], X[:, j]).statistic
    return np.sin(np.pi / 2 * tau)


_DEFINITIONS = {
    "empirical": lambda X: np.cov(X.T, ddof=0),
    "correlation": lambda X: np.corrcoef(X.T),
    "nonparanormal": _nonparanormal,
    "spearman": lambda X: 2 * np.sin(np.pi / 6 * stats.spearmanr(X).statistic),
    "kendall": _kendall,
}
KINDS = tuple(_DEFINITIONS)
