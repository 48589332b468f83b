"""A regression job, checked: the data, the penalty's weights and the solver's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsparse import checks
from dsparse.data import Matrix
from dsparse.errors import InputError
from dsparse.regression.groups import parse_groups
from dsparse.regression.losses import Loss
from dsparse.regression.objective import Objective
from dsparse.regression.penalty_weights import PenaltyWeights
from dsparse.regression.solvers import SOLVERS

MAX_ITER = 100_000


@dataclass(frozen=True)
class Problem:
    matrix: Matrix
    objective: Objective
    weights: PenaltyWeights
    solver: str
    tol: float
    max_iter: int
    max_features: int | None
    verbose: bool

    @classmethod
    def parse(
        cls,
        matrix: Matrix,
        loss: Loss,
        y: np.ndarray,
        row_weights: np.ndarray,
        options: Mapping[str, Any],
    ) -> "Problem":
        """``options`` has the keyword arguments that the estimators and the path share."""
        objective = Objective(
            loss,
            y,
            normalised(row_weights),
            checks.flag(options["fit_intercept"], "fit_intercept"),
            checks.flag(options["standardize"], "standardize"),
            checks.number(options["ridge"], "ridge"),
            checks.number(options["ridge_ratio"], "ridge_ratio"),
        )
        weights = PenaltyWeights.parse(
            parse_groups(_by_column(options["groups"], "groups", matrix), matrix.shape[1]),
            _by_column(options["feature_weights"], "feature_weights", matrix),
            options["group_weights"],
            checks.flag(options["positive"], "positive"),
        )
        limit = options.get("max_features")
        return cls(
            matrix,
            objective,
            weights,
            checks.choice(options["solver"], "solver", SOLVERS),
            checks.number(options["tol"], "tol"),
            checks.count(options["max_iter"], "max_iter"),
            None if limit is None else checks.count(limit, "max_features", minimum=0),
            bool(options["verbose"]),
        )


def normalised(weights: np.ndarray) -> np.ndarray:
    weights = weights / weights.max()
    return weights / weights.sum()


def _by_column(values: Any, name: str, matrix: Matrix) -> Any:
    """A Series indexed by feature names is aligned by them, never by position."""
    named = isinstance(values, pd.Series) and values.index.inferred_type == "string"
    if not named or matrix.feature_names is None:
        return values
    names = pd.Index(matrix.feature_names.to_pandas())
    if values.index.equals(names):
        return values
    if not values.index.is_unique:
        raise InputError(f"{name} names {values.index[values.index.duplicated()][0]!r} twice")
    if len(missing := names.difference(values.index)):
        raise InputError(f"{name} is indexed by name, but has no entry for {missing[0]!r}")
    return values.loc[names]
