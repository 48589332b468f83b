"""skglm's sparse group lasso at one penalty."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from skglm.datafits import QuadraticGroup
from skglm.penalties import WeightedL1GroupL2
from skglm.solvers import GroupBCD

from benchmarks.peers.serve import group_sizes


def solve(X: np.ndarray, y: np.ndarray, request: SimpleNamespace) -> list[np.ndarray]:
    """It updates ``coef`` in place, so a run stopped at the limit still shows how far it came."""
    coef = np.zeros(X.shape[1])
    solver = GroupBCD(max_iter=10**6, max_epochs=1000, tol=request.tol, ws_strategy="fixpoint")
    with _stopped_after(request.limit):
        solver.solve(X, y, *_objective(X.shape[1], request), coef, np.zeros(len(y)))
    return [coef[None]]


def _objective(n_features: int, request: SimpleNamespace) -> tuple[Any, Any]:
    sizes = group_sizes(n_features, request.group_size)
    pointers = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
    indices = np.arange(n_features, dtype=np.int32)
    (alpha,), ratio = request.alphas, request.l1_ratio
    weights = (1 - ratio) * np.sqrt(sizes), np.full(n_features, ratio)
    return QuadraticGroup(pointers, indices), WeightedL1GroupL2(alpha, *weights, pointers, indices)


@contextmanager
def _stopped_after(seconds: float) -> Iterator[None]:
    """Numba swallows or wraps an exception raised in its dispatcher, so the alarm repeats."""
    alarms = []

    def ring(*_: Any) -> None:
        alarms.append(True)
        raise TimeoutError

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds, 0.1)
    try:
        yield
    except Exception:
        if not alarms:
            raise
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
