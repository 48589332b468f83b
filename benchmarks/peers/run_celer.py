"""celer's lasso, group lasso and logistic lasso, at one penalty or along a path."""

from types import SimpleNamespace

import numpy as np
from celer import celer_path

from benchmarks.peers.serve import group_sizes


def solve(X: np.ndarray, y: np.ndarray, request: SimpleNamespace) -> list[np.ndarray]:
    alphas = np.array(request.alphas)
    settings = {"tol": request.tol, "max_iter": 200, "prune": request.variant != "no pruning"}
    if request.loss == "logistic":
        # Its logistic loss is a sum over the rows, with labels of -1 and 1.
        kind, y, alphas = "logreg", 2 * y - 1, alphas * len(y)
        settings["use_PN"] = request.variant != "coordinate descent"
    elif request.l1_ratio == 1:
        kind = "lasso"
    else:
        kind, sizes = "grouplasso", group_sizes(X.shape[1], request.group_size)
        settings |= {"groups": sizes.tolist(), "weights": np.sqrt(sizes)}
    return [celer_path(X, y, kind, alphas=alphas, **settings)[1].T]
