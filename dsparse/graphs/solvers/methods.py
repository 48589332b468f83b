"""The solvers by name, and the memory that each needs."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dsparse.errors import InputError
from dsparse.graphs.solvers.admm import admm
from dsparse.graphs.solvers.bounds import Bounds
from dsparse.graphs.solvers.layout import InMemory
from dsparse.graphs.solvers.loop import Iterate, Method
from dsparse.graphs.solvers.plain_admm import plain_admm
from dsparse.graphs.solvers.ppa import ppa
from dsparse.graphs.solvers.proximal_gradient import ista, mista
from dsparse.graphs.solvers.rows import row_ascent

_WINDOW = 20
_LEAST_PROGRESS = 4.0


def auto(bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    """Sweeps over the rows while they make headway, and then ADMM.

    A sweep needs every class of a row in one process, so a cluster runs ADMM alone.
    """
    layout, swept = bounds.layout, resume is not None and "sigma" in resume.memo
    if isinstance(layout, InMemory) and not swept:
        yield from _while_progressing(row_ascent(layout.tile, bounds.best), bounds)
        resume = None
    yield from admm(bounds, resume)


def _while_progressing(steps: Iterator[Iterate], bounds: Bounds) -> Iterator[Iterate]:
    recent: deque[float] = deque(maxlen=_WINDOW)
    for latest in steps:
        yield latest
        recent.append(latest.estimate)
        if len(recent) == _WINDOW and recent[0] <= _LEAST_PROGRESS * recent[-1]:
            bounds.offer(latest.point())
            return


class _Solver(NamedTuple):
    method: Method
    matrices: int
    """The p x p float64 arrays for each class that it holds at its peak, the data included."""


_SOLVERS = {
    "auto": _Solver(auto, 16),
    "ppa": _Solver(ppa, 22),
    "admm": _Solver(admm, 16),
    "admm-plain": _Solver(plain_admm, 10),
    "ista": _Solver(ista, 11),
    "mista": _Solver(mista, 11),
}
SOLVERS = tuple(_SOLVERS)

_SHARED_MATRICES = 5
"""An eigendecomposition with its workspace, and the thresholds."""


def method_named(solver: str) -> Method:
    return partial(_once_feasible, _named(solver).method)


def _once_feasible(method: Method, bounds: Bounds, resume: Iterate | None) -> Iterator[Iterate]:
    """Without a dual point there may be no solution. ADMM finds one, or runs away fast."""
    if bounds.dual == -np.inf:
        for latest in admm(bounds, resume):
            yield latest
            if bounds.dual > -np.inf:
                break
        resume = None
    yield from method(bounds, resume)


def component_bytes(size: int, n_classes: int, solver: str = "auto", *, processes: int = 1) -> int:
    """The most that one process holds when ``processes`` of them share a component."""
    own_classes = -(-n_classes // processes)
    return 8 * size**2 * (_SHARED_MATRICES + _named(solver).matrices * own_classes)


def _named(solver: str) -> _Solver:
    if solver not in SOLVERS:
        raise InputError(f"solver is {solver!r}; choose one of {', '.join(map(repr, SOLVERS))}")
    return _SOLVERS[solver]
