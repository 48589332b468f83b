"""The regression objective written again from the manual, in plain NumPy and in cvxpy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np


def base_case(n=100, p=30, seed=0):
    """Standard normal columns, of which the first three make the target."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :3].sum(axis=1) + 0.1 * rng.standard_normal(n)


@dataclass
class Oracle:
    """``groups`` is None, a block size or a label for each column."""

    X: np.ndarray
    y: np.ndarray
    alpha: float
    l1_ratio: float = 0.5
    groups: object = None
    group_weights: object = None
    feature_weights: object = None
    ridge: float = 0.0
    ridge_ratio: float = 0.0
    positive: bool = False
    fit_intercept: bool = True
    standardize: bool = False
    sample_weight: object = None
    loss: str = "squared"

    def __post_init__(self):
        self.X = np.asarray(self.X, float)
        n, p = self.X.shape
        s = np.ones(n) if self.sample_weight is None else np.asarray(self.sample_weight, float)
        self.s = s / s.sum()
        labels = self.groups if np.ndim(self.groups) else np.arange(p) // (self.groups or 1)
        self.members = [np.flatnonzero(np.asarray(labels) == label) for label in np.unique(labels)]
        sizes = np.array([len(members) for members in self.members])
        c = np.sqrt(sizes) if self.group_weights is None else np.array(self.group_weights, float)
        v = np.ones(p) if self.feature_weights is None else np.array(self.feature_weights, float)
        self.excluded = np.isinf(v)
        for members, weight in zip(self.members, c, strict=True):
            self.excluded[members] |= np.isinf(weight)
        self.l1 = self.alpha * self.l1_ratio * np.where(np.isinf(v), 0, v)
        self.l2 = self.alpha * (1 - self.l1_ratio) * np.where(np.isinf(c), 0, c)
        self.rho = self.ridge + self.alpha * self.ridge_ratio
        spread = np.sqrt(self.s @ (self.X - self.s @ self.X) ** 2)
        self.scales = np.where(spread > 1e-13, spread, 1) if self.standardize else np.ones(p)

    def objective(self, coef, intercept):
        coef = np.ravel(coef)
        assert not coef[self.excluded].any()
        assert not self.positive or coef.min() >= 0
        assert self.fit_intercept or intercept == 0
        z, w = self.X @ coef + intercept, coef * self.scales
        losses = (
            (self.y - z) ** 2 / 2 if self.loss == "squared" else np.logaddexp(0, z) - self.y * z
        )
        norms = [np.linalg.norm(w[members]) for members in self.members]
        return self.s @ losses + self.l1 @ np.abs(w) + self.l2 @ norms + self.rho / 2 * w @ w

    def solve(self):
        """cvxpy's coefficients and intercept, made exactly feasible."""
        w = cp.Variable(self.X.shape[1], nonneg=self.positive)
        b = cp.Variable() if self.fit_intercept else cp.Constant(0.0)
        z = (self.X * ~self.excluded / self.scales) @ w + b
        if self.loss == "squared":
            value = cp.sum_squares(cp.multiply(np.sqrt(self.s), self.y - z)) / 2
        else:
            value = self.s @ cp.logistic(cp.multiply(1 - 2 * self.y, z))
        value += self.l1 @ cp.abs(w) + self.rho / 2 * cp.sum_squares(w)
        value += self.l2 @ cp.hstack([cp.norm(w[members]) for members in self.members])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            cp.Problem(cp.Minimize(value)).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        coef = np.where(self.excluded, 0, w.value) / self.scales
        return coef.clip(min=0) if self.positive else coef, float(b.value)

    def optimum(self):
        return self.objective(*self.solve())

    def confirm(self, coef, intercept, certificate):
        """The answer is optimal, and its certificate tells the truth."""
        value, optimum = self.objective(coef, intercept), self.optimum()
        assert certificate.converged
        assert abs(value - optimum) <= 1e-6 * optimum
        np.testing.assert_allclose(certificate.primal, value, rtol=1e-9)
        assert certificate.dual <= optimum * (1 + 1e-12)

    def confirm_model(self, model):
        self.confirm(model.coef_, model.intercept_, model.certificate_)


def random_case(seed, loss="squared"):
    """Data, sample weights and a random mix of every option."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([40, 70]), rng.choice([18, 90])
    X = rng.standard_normal((n, p)) + rng.choice([0, 2]) * rng.standard_normal((n, 1))
    X = X * rng.choice([0.3, 1, 4], p) + rng.choice([0, 3])
    X[rng.random((n, p)) < rng.choice([0, 0.6])] = 0
    y = X[:, :4] @ rng.uniform(0.2, 1, 4) + rng.standard_normal(n)
    if loss == "logistic":
        y = ((y > np.median(y)) ^ (rng.random(n) < 0.2)).astype(float)

    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    groups = [None, 3, rng.permutation(np.arange(p) % 6) * 7][rng.integers(3)]
    n_groups = p if groups is None else 6 if np.ndim(groups) else p // 3
    feature_weights, group_weights = rng.uniform(0.5, 2, p), rng.uniform(0.5, 3, n_groups)
    feature_weights[[1, 5, 7]] = 0, 0, np.inf
    group_weights[[1, -1]] = sometimes(0, 1) if p // n_groups <= 3 else 1, np.inf
    options = {
        "l1_ratio": rng.choice([0, 0.3, 0.9, 1]),
        "groups": groups,
        "group_weights": sometimes(group_weights),
        "feature_weights": sometimes(feature_weights),
        "ridge": sometimes(sometimes(0.05, 0.0), 0.0),
        "ridge_ratio": sometimes(sometimes(0.5, 0.0), 0.0),
        "positive": sometimes(sometimes(True, False), False),
        "fit_intercept": sometimes(True, sometimes(True, False)),
        "standardize": sometimes(True, False),
    }
    alpha = rng.choice([0.02, 0.1, 0.4]) * (0.3 if loss == "logistic" else 1)
    return X, y, sometimes(rng.integers(0, 4, n)), alpha, options
