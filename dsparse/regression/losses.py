"""Losses, as functions of the targets ``y`` and the linear predictions ``z``, row by row."""

from typing import Protocol

import numpy as np
from scipy import special


class Loss(Protocol):
    """All that the solvers and the certificate know of a loss. It is convex and not negative."""

    name: str
    is_quadratic: bool

    def value(self, y: np.ndarray, z: np.ndarray) -> np.ndarray: ...

    def derivatives(self, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the curvature in ``z``. The curvature only steers steps: it may be rough."""

    def conjugate(self, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """``sup_z slope * z - value(y, z)``, infinite for a slope that the loss never takes."""


class SquaredLoss:
    """``(y - z)^2 / 2``."""

    name = "squared"
    is_quadratic = True

    def value(self, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return 0.5 * (y - z) ** 2

    def derivatives(self, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return z - y, np.ones_like(z)

    def conjugate(self, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        return slope * (y + 0.5 * slope)


class LogisticLoss:
    """``log(1 + exp(z)) - y z`` for ``y`` of 0 or 1, computed from the margin so as not to cancel."""

    name = "logistic"
    is_quadratic = False

    def value(self, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.logaddexp(0.0, (1 - 2 * y) * z)

    def derivatives(self, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sign = 1 - 2 * y
        wrong = special.expit(sign * z)
        # A confident mistake has a slope but no curvature, and would ask for an endless step.
        return sign * wrong, wrong * np.maximum(1 - wrong, 1e-6)

    def conjugate(self, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        wrong = (1 - 2 * y) * slope
        inside = np.clip(wrong, 0.0, 1.0)
        entropy = special.xlogy(inside, inside) + special.xlog1py(1 - inside, -inside)
        return np.where(np.abs(wrong - inside) <= 1e-15, entropy, np.inf)


LOSSES: dict[str, Loss] = {loss.name: loss for loss in (SquaredLoss(), LogisticLoss())}
