"""Checking the estimators' options, and turning them into penalties and weights."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from dsparse.data.stacks.protocol import Legend, labels_of
from dsparse.errors import InputError
from dsparse.penalties.graph import GraphPenalty


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(map(repr, choices))}")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}; give True or False")
    return bool(value)


def count(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give an integer of at least {least}")
    return int(value)


def number(name: str, value: Any, high: float = np.inf, *, strict: bool = False) -> float:
    """A finite number from 0 to ``high``; ``strict`` excludes both ends."""
    real = isinstance(value, Real) and np.isfinite(float(value))
    if not real or not (0 < value < high if strict else 0 <= value <= high):
        wanted = "above 0" if strict else "of at least 0"
        if high < np.inf:
            wanted += f" and {'below' if strict else 'at most'} {high:g}"
        raise InputError(f"{name} is {value!r}; give a finite number {wanted}")
    return float(value)


def per_class(name: str, value: Any, classes: np.ndarray) -> np.ndarray:
    """Positive numbers, given by label or in the order of the classes."""
    if isinstance(value, Mapping):
        absent = [label for label in labels_of(classes) if label not in value]
        if absent:
            raise InputError(f"{name} has no entry for class {absent[0]!r}")
        value = [value[label] for label in labels_of(classes)]
    values = np.asarray(value)
    usable = values.dtype.kind in "iuf" and values.shape == classes.shape
    if not usable or not np.all(np.isfinite(values) & (values > 0)):
        raise InputError(
            f"{name} is {value!r}; give a positive number for each of the {len(classes)} classes"
        )
    return values.astype(np.float64)


def class_weights(value: Any, legend: Legend) -> np.ndarray:
    if not isinstance(value, str):
        return per_class("class_weights", value, legend.classes)
    if choice("class_weights", value, ("equal", "sample_size")) == "equal":
        return np.ones(len(legend.classes))
    counts = known_counts(legend, "class_weights='sample_size'")
    return counts / counts.sum()


def known_counts(legend: Legend, option: str) -> np.ndarray:
    if legend.counts is None:
        raise InputError(f"{option} needs the number of rows in each class: pass n_samples to fit")
    return legend.counts


def joint_penalty(model: Any, lambda1: Any, lambda2: Any, n_classes: int) -> GraphPenalty:
    """From the options that every joint estimator has."""
    penalized = flag("penalize_diagonal", model.penalize_diagonal)
    fusing = choice("penalty", model.penalty, ("group", "fused")) == "fused"
    fused = fusing if model.fuse_diagonal is None else flag("fuse_diagonal", model.fuse_diagonal)
    if fusing:
        return GraphPenalty.fused(
            lambda1,
            lambda2,
            n_classes,
            fusion=model.fusion,
            penalize_diagonal=penalized,
            fuse_diagonal=fused,
        )
    if fused or not (isinstance(model.fusion, str) and model.fusion == "all"):
        raise InputError("fusion and fuse_diagonal apply to penalty='fused' only")
    return GraphPenalty.group(lambda1, lambda2, penalize_diagonal=penalized)


def single_penalty(model: Any, alpha: Any) -> GraphPenalty:
    penalized = flag("penalize_diagonal", model.penalize_diagonal)
    try:
        return GraphPenalty.group(alpha, penalize_diagonal=penalized)
    except InputError as error:
        raise InputError(str(error).replace("lambda1", "alpha")) from None


def require_matching(name: str, value: Any, n_variables: int, legend: Legend) -> None:
    """A penalty for each pair must cover these variables, and a labelled one in their order."""
    if np.ndim(value) and np.shape(value) != (n_variables, n_variables):
        raise InputError(
            f"{name} has shape {np.shape(value)}, but there are {n_variables} variables"
        )
    if isinstance(value, pd.DataFrame) and legend.names is not None:
        labels = [axis for axis in value.axes if axis.inferred_type == "string"]
        if any(list(axis) != list(legend.names) for axis in labels):
            raise InputError(f"the labels of {name} are not the variables' names in their order")
