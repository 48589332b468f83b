"""Two classes as targets of 0 and 1, and their weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.multiclass import type_of_target

from dsparse import checks
from dsparse.errors import InputError


def encode_classes(y: np.ndarray, row_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two labels, sorted, and 1 for each row that has the second."""
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise InputError(f"the labels in y cannot be sorted: {error}") from error
    if len(classes) > 2:
        if type_of_target(classes) not in ("binary", "multiclass"):
            raise InputError("Unknown label type: y looks continuous, but should hold two classes")
        raise InputError(f"Only binary classification is supported. y has {len(classes)} classes")
    if len(present := np.unique(codes[row_weights > 0])) < 2:
        label = classes.tolist()[present[0]]
        raise InputError(f"y has only one class, {label!r}, in rows with weight; two are needed")
    return classes, codes.astype(np.float64)


def class_factors(
    class_weight: Any, classes: np.ndarray, y: np.ndarray, row_weights: np.ndarray
) -> np.ndarray:
    """The weight of each row's class. ``"balanced"`` evens out the classes' ``row_weights``."""
    if class_weight is None:
        return np.ones(len(y))
    codes, labels = y.astype(np.intp), classes.tolist()
    if not isinstance(class_weight, Mapping):
        checks.choice(class_weight, "class_weight", ["balanced"])
        return (0.5 * row_weights.sum() / np.bincount(codes, row_weights))[codes]
    if unknown := [label for label in class_weight if label not in labels]:
        raise InputError(f"class_weight names the class {unknown[0]!r}, but y has {labels}")
    factors = [
        checks.number(class_weight.get(label, 1), f"class_weight[{label!r}]") for label in labels
    ]
    if 0 in factors:
        raise InputError(f"class_weight is 0 for {labels[factors.index(0)]!r}, leaving one class")
    return np.array(factors)[codes]
