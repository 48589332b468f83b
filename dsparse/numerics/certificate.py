"""The proof that comes with every answer."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning

Status: TypeAlias = Literal["converged", "max_iter", "precision_floor", "stalled"]

EPSILON = float(np.finfo(np.float64).eps)

_REMEDIES = {
    "max_iter": "The iteration limit was reached: raise max_iter, or use solver='auto'.",
    "precision_floor": ("Rounding in float64 allows no better: raise tol or the penalty."),
    "stalled": (
        "The solver stopped making progress, as it does on a problem close to having no solution: "
        "raise the penalty, or use solver='auto'."
    ),
}


@dataclass(frozen=True)
class Certificate:
    """Bounds on the optimal objective: ``dual <= optimum <= primal``.

    Attributes
    ----------
    primal : the objective of the returned arrays, on the whole data.
    dual : the objective of a feasible dual point.
    gap : ``primal - dual``, made free of units as the model's manual page says.
    converged : whether ``gap <= tol``.
    status : ``"converged"``, ``"max_iter"``, ``"precision_floor"`` or ``"stalled"``.
    n_iter : the solver's iterations.
    """

    primal: float
    dual: float
    gap: float
    converged: bool
    status: Status
    n_iter: int


def within(gap: float, tol: float) -> bool:
    """A gap is itself rounded, so it proves nothing below a few units in the last place."""
    return bool(max(abs(gap), 4 * EPSILON) <= tol)


def warn_unless_converged(
    certificates: Sequence[Certificate], tol: float, *, what: str = "fits"
) -> None:
    """One warning for all that missed ``tol``, with the worst gap and its remedy."""
    missed = [certificate for certificate in certificates if not certificate.converged]
    if not missed:
        return
    worst = max(missed, key=lambda certificate: certificate.gap)
    subject = "The fit stopped at a gap of"
    if len(certificates) > 1:
        subject = f"{len(missed)} of {len(certificates)} {what} stopped at gaps of up to"
    warnings.warn(
        f"{subject} {worst.gap:.2e}, short of tol={tol:g}. {_REMEDIES[worst.status]}",
        ConvergenceWarning,
        stacklevel=3,
    )
