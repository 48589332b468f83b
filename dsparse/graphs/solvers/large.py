"""One connected component, kept on the workers of a runtime."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsparse.graphs.solvers.component import solve_component
from dsparse.graphs.solvers.solution import ComponentSolution
from dsparse.penalties.graph import GraphPenalty
from dsparse.runtime.executors import Runtime
from dsparse.runtime.progress import Report


def solve_large_component(
    load: Callable[[int], np.ndarray],
    class_weights: np.ndarray,
    penalty: GraphPenalty,
    runtime: Runtime,
    *,
    solver: str = "auto",
    tol: float = 1e-8,
    max_iter: int = 5000,
    start: Sequence[Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    report: Report | None = None,
) -> ComponentSolution:
    """``load(k)`` is called on a worker, and returns the p x p covariance of class ``k``.

    ``checkpoint`` is a folder for this component alone.
    """
    covariances = np.array(runtime.run(load, [(k,) for k in range(len(class_weights))]))
    return solve_component(
        covariances, class_weights, penalty, solver=solver, tol=tol, max_iter=max_iter, start=start
    )
