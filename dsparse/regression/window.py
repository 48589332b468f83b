"""The task that solves a run of penalties ahead on one set of candidates, for a pass to check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dsparse.data.resident import Piece, assemble
from dsparse.errors import MemoryBudgetError
from dsparse.numerics.certificate import Status
from dsparse.penalties.sparse_group import SparseGroupPenalty
from dsparse.regression.budget import Allowance
from dsparse.regression.objective import Objective
from dsparse.regression.restricted import Evaluation, Iterate, RestrictedProblem

Statistic: TypeAlias = Callable[[RestrictedProblem, float, Evaluation], float]
"""A number to record for each solution while its columns are at hand, such as a held-out score."""


@dataclass(frozen=True)
class Fold:
    """One weighting of the rows."""

    objective: Objective
    statistic: Statistic | None = None
    held_out: np.ndarray | None = None
    """The rows that ``statistic`` scores."""


@dataclass(frozen=True)
class Model:
    """Non-zero coefficients, in the caller's columns and units."""

    columns: np.ndarray
    coefficients: np.ndarray
    intercept: float


@dataclass(frozen=True)
class Draft:
    """A solution on the candidates. ``gap`` and ``status`` speak of those alone."""

    alpha: float
    model: Model
    slopes: np.ndarray
    primal: float
    loss: float
    gap: float
    n_iter: int
    status: Status
    statistic: float


@dataclass(frozen=True)
class Window:
    """What to solve. Whatever ``starts`` lacks is extrapolated from the solutions before it."""

    candidates: np.ndarray
    penalty: SparseGroupPenalty
    alphas: np.ndarray
    starts: Sequence[Model | None]
    spent: int
    """Iterations that earlier windows used on the first penalty."""
    solver: str
    tol: float
    max_iter: int
    max_features: int | None
    allowance: Allowance


def solve_window(fold: Fold, window: Window, pieces: Sequence[Piece]) -> list[Draft] | str:
    """Drafts for the first penalties of the window, or why memory allows not even one."""
    objective = fold.objective
    columns = assemble(pieces, window.candidates, len(objective.y))
    problem = RestrictedProblem(objective, columns, window.penalty, window.solver, window.allowance)
    drafts: list[Draft] = []
    trail: list[tuple[float, Evaluation]] = []
    for alpha, model in zip(window.alphas.tolist(), window.starts, strict=True):
        start = _extrapolate(trail, alpha) if model is None else _iterate(problem, window, model)
        spent = 0 if drafts else window.spent
        try:
            state, n_iter, status = problem.solve(alpha, start, window.tol, window.max_iter - spent)
        except MemoryBudgetError as error:
            return drafts or str(error)
        trail = [*trail[-1:], (alpha, state)]
        model = _model(problem, window, state)
        loss = objective.mean_loss(state.predictions)
        statistic = fold.statistic(problem, alpha, state) if fold.statistic else np.nan
        drafts.append(
            Draft(
                alpha,
                model,
                state.slopes,
                state.primal,
                loss,
                state.gap,
                spent + n_iter,
                status,
                statistic,
            )
        )
        if window.max_features is not None and len(model.columns) > window.max_features:
            break
    return drafts


def _extrapolate(trail: Sequence[tuple[float, Evaluation]], alpha: float) -> Iterate:
    """Continue the path in a straight line, as a lasso's does between its kinks."""
    (before, older), (last, newer) = trail[0], trail[-1]
    if alpha == last or not newer.coefficients.any():
        return Iterate(newer.coefficients, newer.intercept)
    reach = min((alpha - last) / (last - before), 2.0) if last != before else 0.0
    coefficients = newer.coefficients + reach * (newer.coefficients - older.coefficients)
    coefficients[coefficients * newer.coefficients <= 0] = 0.0
    intercept = newer.intercept + reach * (newer.intercept - older.intercept)
    return Iterate(coefficients, intercept, newer.pull + reach * (newer.pull - older.pull))


def _iterate(problem: RestrictedProblem, window: Window, model: Model) -> Iterate:
    order = np.argsort(window.candidates, kind="stable")
    places = order[np.searchsorted(window.candidates, model.columns, sorter=order)]
    coefficients = np.zeros(len(order))
    coefficients[places] = model.coefficients / problem.scales[places]
    return Iterate(coefficients, model.intercept - problem.objective.offset)


def _model(problem: RestrictedProblem, window: Window, state: Evaluation) -> Model:
    places = np.flatnonzero(state.coefficients)
    places = places[np.argsort(window.candidates[places], kind="stable")]
    coefficients = state.coefficients[places] * problem.scales[places]
    return Model(
        window.candidates[places], coefficients, state.intercept + problem.objective.offset
    )
