"""adelie's group lasso path, and its cross-validation as a loop of weighted fits.

Its own ``cv_grpnet`` runs this same loop with an extra fit for each fold. That function takes
neither our folds nor our grid, and returns no coefficients to judge.
"""

from types import SimpleNamespace

import adelie
import numpy as np
from scipy import sparse

from benchmarks.peers.serve import group_sizes


def solve(X: np.ndarray, y: np.ndarray, request: SimpleNamespace) -> list[sparse.csr_matrix]:
    alphas = np.array(request.alphas)
    if request.folds is None:
        return [_path(X, y, np.ones(len(y)), alphas, request)]
    masks = [np.equal(request.folds, fold) for fold in np.unique(request.folds)]
    paths = [_path(X, y, 1.0 - test, alphas, request) for test in masks]
    errors = [_errors(X, y, path, test) for path, test in zip(paths, masks, strict=True)]
    best = np.argmin(np.mean(errors, axis=0))
    return [*paths, _path(X, y, np.ones(len(y)), alphas[: best + 1], request)]


def _path(
    X: np.ndarray, y: np.ndarray, weights: np.ndarray, alphas: np.ndarray, request: SimpleNamespace
) -> sparse.csr_matrix:
    threads = int(request.variant.split()[0])
    state = adelie.grpnet(
        adelie.matrix.dense(X, method="naive", n_threads=threads),
        adelie.glm.gaussian(y, weights=weights / weights.sum()),
        groups=np.arange(0, X.shape[1], request.group_size),
        penalty=np.sqrt(group_sizes(X.shape[1], request.group_size)),
        lmda_path=alphas,
        tol=request.tol,
        max_iters=10**9,
        intercept=False,
        early_exit=False,
        n_threads=threads,
        progress_bar=False,
    )
    # A path that ends early is padded with empty models, which the judge then fails.
    path = state.betas.copy()
    path.resize(len(alphas), X.shape[1])
    return path


def _errors(X: np.ndarray, y: np.ndarray, path: sparse.csr_matrix, test: np.ndarray) -> np.ndarray:
    support = np.unique(path.indices)
    return np.mean((y[test] - path[:, support] @ X[np.ix_(test, support)].T) ** 2, axis=1)
