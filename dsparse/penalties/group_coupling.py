"""The group penalty on each column of a ``K x m`` array.

    P(x) = l1 ||x||_1  +  l2 ||x||_2

The prox and its Jacobian are those of Zhang (2019), section 4.1. Unlike ``sparse_group``, whose
groups are runs of a vector, the loops here run across groups, which are short and many.
"""

from dataclasses import dataclass

import numpy as np

from dsparse.numerics.jit import kernel
from dsparse.numerics.linear import Operator

_BLOCK = 512
_BISECTIONS = 64


@dataclass(frozen=True)
class GroupCoupling:
    def value(self, x: np.ndarray, l1: np.ndarray, l2: np.ndarray) -> float:
        return _value(x, l1, l2)

    def prox(self, v: np.ndarray, l1: np.ndarray, l2: np.ndarray) -> np.ndarray:
        x = np.empty_like(v)
        _prox(v, l1, l2, x)
        return x

    def jacobian(self, x: np.ndarray, l2: np.ndarray) -> tuple[Operator, np.ndarray]:
        """On the support it keeps the direction of ``x``, and shrinks all across it."""
        norms = np.sqrt(np.einsum("kj,kj->j", x, x))
        norms[norms == 0] = 1.0
        shrink = norms / (norms + l2)
        across, along = (x != 0) * shrink, x * (np.sqrt(1.0 - shrink) / norms)

        def apply(direction: np.ndarray) -> np.ndarray:
            return across * direction + along * np.einsum("kj,kj->j", along, direction)

        return apply, across + along**2

    def unlinking_l1(self, v: np.ndarray, l2: np.ndarray) -> np.ndarray:
        levels = np.empty(len(l2))
        _unlinking_l1(v, l2, levels)
        return levels

    def fitted_variances(self, slopes: np.ndarray, w: np.ndarray, l2: np.ndarray) -> np.ndarray:
        """Given ``r = l2 / ||t||`` each class solves a quadratic; ``r ||t(r)||`` rises with r."""
        w = w[:, None]
        variances, coupled = slopes / w, l2 > 0
        if not coupled.any():
            return variances
        slopes, l2 = slopes[:, coupled], l2[coupled]

        def variances_at(r: np.ndarray) -> np.ndarray:
            return (slopes + np.sqrt(slopes**2 + 4 * r * w)) / (2 * w)

        # At the optimum, slopes . t + l2 ||t|| = sum w, and t_k >= w_k / (slopes_k + l2).
        low, high = l2**2 / w.sum(), l2 / np.linalg.norm(w / (slopes + l2), axis=0)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            short = np.linalg.norm(middle / variances_at(middle), axis=0) < l2
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        variances[:, coupled] = variances_at(high)
        return variances


@kernel
def _value(x: np.ndarray, l1: np.ndarray, l2: np.ndarray) -> float:
    total = 0.0
    for j in range(len(l1)):
        length = square = 0.0
        for k in range(len(x)):
            length += abs(x[k, j])
            square += x[k, j] * x[k, j]
        if length > 0.0:
            total += l1[j] * length + l2[j] * np.sqrt(square)
    return total


@kernel
def _prox(v: np.ndarray, l1: np.ndarray, l2: np.ndarray, x: np.ndarray) -> None:
    factors = np.empty(_BLOCK)
    for low in range(0, len(l1), _BLOCK):
        thresholds, radii = l1[low : low + _BLOCK], l2[low : low + _BLOCK]
        for j in range(len(radii)):
            factors[j] = 0.0
        for k in range(len(v)):
            source, target = v[k][low : low + _BLOCK], x[k][low : low + _BLOCK]
            for j in range(len(radii)):
                soft = max(source[j] - thresholds[j], 0.0) + min(source[j] + thresholds[j], 0.0)
                target[j] = soft
                factors[j] += soft * soft
        for j in range(len(radii)):
            norm = np.sqrt(factors[j])
            factors[j] = 1.0 - radii[j] / norm if norm > radii[j] else 0.0
        for k in range(len(v)):
            target = x[k][low : low + _BLOCK]
            for j in range(len(radii)):
                target[j] *= factors[j]


@kernel
def _unlinking_l1(v: np.ndarray, l2: np.ndarray, levels: np.ndarray) -> None:
    """``||soft(v, level)||`` is convex and falling, so Newton's method climbs to where it is l2."""
    for j in range(len(l2)):
        level = 0.0
        for k in range(len(v)):
            level = max(level, abs(v[k, j]) - l2[j])
        for _ in range(100):
            square = slope = 0.0
            for k in range(len(v)):
                rest = max(abs(v[k, j]) - level, 0.0)
                square += rest * rest
                slope += rest
            length = np.sqrt(square)
            if length - l2[j] <= 1e-15 * (level + l2[j]):
                break
            level += (length - l2[j]) * (length / slope)
        levels[j] = level
