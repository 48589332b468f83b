"""The child process of a Python peer: ``python -m benchmarks.peers.serve NAME``."""

import json
import sys
import time
import timeit
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

MARK = "@reply "


def main(name: str) -> None:
    warnings.simplefilter("ignore")  # The judge decides what has converged.
    peer = import_module(f"benchmarks.peers.run_{name}")
    edition, X = None, None
    for line in sys.stdin:
        request = SimpleNamespace(**json.loads(line))
        folder = Path(request.folder)
        if request.edition != edition:
            edition, X = request.edition, np.fromfile(folder / "X").reshape(request.shape[::-1]).T
        y = np.fromfile(folder / "y")
        _warm_up(peer, request)
        with threadpool_limits(_better_blas_limit(X[:, : request.group_size]), user_api="blas"):
            _reply(version=version(name))
            start = time.perf_counter()
            paths = peer.solve(X, y, request)
            seconds = time.perf_counter() - start
        coefs = sparse.vstack([sparse.coo_array(path) for path in paths], format="coo")
        np.concatenate([coefs.row, coefs.col, coefs.data], dtype=float).tofile(folder / "coefs")
        _reply(seconds=seconds, rows=coefs.shape[0])


def group_sizes(n_features: int, size: int) -> np.ndarray:
    return np.minimum(size, n_features - np.arange(0, n_features, size))


def _warm_up(peer: ModuleType, request: SimpleNamespace) -> None:
    """Run the same code on a tiny problem, so that it is compiled before the clock starts."""
    X = np.random.default_rng(0).standard_normal((40, 30)).T
    tiny = {"alphas": [0.02], "group_size": min(request.group_size, 5), "tol": 1e-8, "limit": 300}
    y = (X[:, :10].sum(axis=1) > 0).astype(float)
    peer.solve(X, y, SimpleNamespace(**{**vars(request), **tiny, "folds": None}))


def _better_blas_limit(group: np.ndarray) -> int | None:
    """One or all: skglm and celer start with an SVD of each group, and threads can slow it."""

    def seconds(limit: int | None) -> float:
        with threadpool_limits(limit, user_api="blas"):
            return timeit.timeit(lambda: np.linalg.norm(group, ord=2), number=5)

    seconds(1)
    return min([1, None], key=seconds)


def _reply(**fields: Any) -> None:
    print(MARK + json.dumps(fields), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
