"""Checks of single options. Each returns the value in its plain type, or names it in an error."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from dsparse.errors import InputError


def number(value: Any, name: str, *, high: float = math.inf, strict: bool = False) -> float:
    """A finite number from 0 to ``high``; ``strict`` excludes both ends."""
    is_finite = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_finite or not (0 < value < high if strict else 0 <= value <= high):
        wanted = "above 0" if strict else "of at least 0"
        if high < math.inf:
            wanted += f" and {'below' if strict else 'at most'} {high:g}"
        raise InputError(f"{name} is {value!r}; give a finite number {wanted}")
    return float(value)


def count(value: Any, name: str, *, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}; give an integer of at least {minimum}")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}; give True or False")
    return bool(value)


def choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(map(repr, choices))}")
    return value
