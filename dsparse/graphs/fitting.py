"""One whole problem: screen it, solve its components where they fit, and join their proofs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dsparse.data.stacks.protocol import Legend, Stack, mirror, runs
from dsparse.graphs.job import Job, Loss, waves
from dsparse.graphs.likelihood import Precisions
from dsparse.graphs.pieces import Piece, Solution, assemble, joined
from dsparse.graphs.placement import Place, places, require_room
from dsparse.graphs.screening import screen
from dsparse.graphs.solvers import (
    NoSolutionError,
    solve_component,
    solve_isolated,
    solve_large_component,
)
from dsparse.penalties.graph import GraphPenalty
from dsparse.runtime.checkpoint import Checkpoint
from dsparse.runtime.progress import Report

_SHOWN_VARIABLES = 4


@dataclass(frozen=True)
class Settings:
    solver: str
    tol: float
    max_iter: int
    lambda1_name: str = "lambda1"

    @property
    def options(self) -> dict[str, Any]:
        return {"solver": self.solver, "tol": self.tol, "max_iter": self.max_iter}


def solve(
    job: Job,
    penalty: GraphPenalty,
    settings: Settings,
    *,
    within: Sequence[np.ndarray] | None = None,
    start: Precisions | None = None,
    journal: Checkpoint | None = None,
    report: Report | None = None,
) -> Solution:
    """``within`` holds the components of a weaker penalty, and ``start`` a nearby solution."""
    require_variances(job.loss, penalty)
    pieces, components = _resume(job, penalty, within, journal, report)
    require_room(job, penalty, components, settings.solver, settings.lambda1_name)
    placed = list(zip(components, places(job, components, settings.solver), strict=True))
    small = [members for members, place in placed if place == "task"]

    def record(piece: Piece) -> None:
        pieces.append(piece)
        if journal and piece.status == "converged":
            journal.append(piece._asdict())

    for piece in _solve_batches(job, penalty, settings, small, start, report, bool(journal)):
        record(piece)
    for members, place in placed:
        if place != "task":
            record(_solve_alone(job, penalty, settings, members, place, start, journal, report))
    pieces.append(_solve_rest(job.loss, penalty, pieces))
    return assemble(pieces, job.loss.weights, settings.tol)


def require_variances(loss: Loss, penalty: GraphPenalty) -> None:
    """Refuse, before any scan, a diagonal that leaves no solution."""
    diagonal, legend = loss.stack.diagonal, loss.stack.legend
    suspects = np.flatnonzero((diagonal <= 0).any(axis=0))
    try:
        solve_isolated(diagonal[:, suspects], loss.weights, penalty, suspects)
    except NoSolutionError as error:
        j, k = error.variable or 0, error.class_index or 0
        cause = (
            f"is constant{legend.in_class(k)}, so there is no solution. "
            "Drop it, or set penalize_diagonal=True with a positive penalty"
            if diagonal[k, j] == 0
            else f"has a negative variance{legend.in_class(k)}, so the matrix is indefinite"
        )
        raise NoSolutionError(f"{legend.variable(j)} {cause}", j, k) from None


def _resume(
    job: Job,
    penalty: GraphPenalty,
    within: Sequence[np.ndarray] | None,
    journal: Checkpoint | None,
    report: Report | None,
) -> tuple[list[Piece], list[np.ndarray]]:
    """What is solved already, and the components left. A journal opens with the screening."""
    parts = list(journal.parts()) if journal else []
    if not parts:
        components = screen(job, penalty, within, report)
        if journal and components:
            sizes = [len(members) for members in components]
            journal.append({"members": np.concatenate(components), "ends": np.cumsum(sizes)})
        return [], components
    pieces = [Piece.of_arrays(part) for part in parts[1:]]
    solved = _covered(pieces, job.n_variables)
    components = np.split(parts[0]["members"], parts[0]["ends"][:-1])
    return pieces, [members for members in components if not solved[members[0]]]


def _solve_batches(
    job: Job,
    penalty: GraphPenalty,
    settings: Settings,
    components: Sequence[np.ndarray],
    start: Precisions | None,
    report: Report | None,
    saving: bool,
) -> Iterator[Piece]:
    handle, done = job.share(penalty), 0
    for wave in waves(job.batches(components), job.slots if report or saving else None):
        calls = [
            (handle, settings, batch, [_restricted(start, members) for members in batch])
            for batch in wave
        ]
        yield from job.run(_solve_batch, calls)
        done += sum(map(len, wave))
        if report:
            report(done, len(components), "components")


def _solve_batch(
    loss: Loss,
    penalty: GraphPenalty,
    settings: Settings,
    batch: Sequence[np.ndarray],
    starts: Sequence[Precisions | None],
) -> Piece:
    pieces = []
    for members, block, start in zip(batch, loss.stack.blocks(batch), starts, strict=True):
        with _naming(loss.stack.legend, members, settings):
            solution = solve_component(
                block, loss.weights, penalty.restricted(members), start=start, **settings.options
            )
        pieces.append(Piece.of_component(members, solution))
    return joined(pieces)


def _solve_alone(
    job: Job,
    penalty: GraphPenalty,
    settings: Settings,
    members: np.ndarray,
    place: Place,
    start: Precisions | None,
    journal: Checkpoint | None,
    report: Report | None,
) -> Piece:
    stack, weights, own = job.loss.stack, job.loss.weights, penalty.restricted(members)
    options = settings.options
    options.update(start=_restricted(start, members), report=report)
    runtime = job.runtime if place == "workers" else job.runtime.driver
    with _naming(stack.legend, members, settings):
        if place == "driver" and journal is None:
            (block,) = stack.blocks([members])
            solution = solve_component(block, weights, own, runtime=runtime, **options)
        else:
            folder = journal.path / f"component-{members[0]}" if journal else None
            load = partial(_class_matrix, stack, members)
            solution = solve_large_component(
                load, weights, own, runtime, checkpoint=folder, **options
            )
    return Piece.of_component(members, solution)


def _solve_rest(loss: Loss, penalty: GraphPenalty, pieces: Sequence[Piece]) -> Piece:
    members = np.flatnonzero(~_covered(pieces, loss.stack.diagonal.shape[1]))
    solution = solve_isolated(loss.stack.diagonal[:, members], loss.weights, penalty, members)
    return Piece.of_isolated(members, solution)


def _class_matrix(stack: Stack, members: np.ndarray, k: int) -> np.ndarray:
    """By strips, each of which takes less for all classes than the result does for one."""
    size = len(members)
    matrix, height = np.empty((1, size, size)), max(1, size // (2 * len(stack.diagonal)))
    for top, rows in zip(range(0, size, height), runs(members, height), strict=True):
        matrix[0, top : top + height, top:] = next(stack.tiles(rows, [members[top:]]))[k]
    return mirror(matrix)[0]


def _covered(pieces: Sequence[Piece], n_variables: int) -> np.ndarray:
    covered = np.zeros(n_variables, bool)
    for piece in pieces:
        covered[piece.members] = True
    return covered


def _restricted(start: Precisions | None, members: np.ndarray) -> Precisions | None:
    return None if start is None else [precision[members][:, members] for precision in start]


@contextmanager
def _naming(legend: Legend, members: np.ndarray, settings: Settings) -> Iterator[None]:
    """A solver knows its component only by positions within it."""
    try:
        yield
    except NoSolutionError as error:
        shown = ", ".join(legend.variable(j) for j in members[:_SHOWN_VARIABLES])
        more = len(members) - _SHOWN_VARIABLES
        cause = str(error).replace("lambda1", settings.lambda1_name)
        raise NoSolutionError(
            f"among {shown}{f' and {more:,} more' if more > 0 else ''}, {cause}"
        ) from None
