"""The joint graphical lasso from its definition, sharing no code with the library.

Both functions take the estimator's options, with ``weights`` the K class weights.
"""

import warnings

import cvxpy as cp
import numpy as np


def objective(precisions, covariances, lambda1, lambda2=0.0, *, weights=None, **options):
    """The objective of dense or sparse precisions; infinite unless all are positive definite."""
    T = np.array([t.toarray() if hasattr(t, "toarray") else t for t in precisions])
    weights = np.ones(len(T)) if weights is None else weights
    l1, l2, graph = _terms(T.shape, lambda1, lambda2, **options)
    eigenvalues = np.linalg.eigvalsh(T)
    if eigenvalues.min() <= 0:
        return np.inf
    total = weights @ ((T * covariances).sum(axis=(1, 2)) - np.log(eigenvalues).sum(axis=1))
    used = T.any(axis=0)
    total += l1[used] @ np.abs(T).sum(axis=0)[used]
    if graph is None:
        return total + (l2 * np.linalg.norm(T, axis=0)).sum()
    return total + sum(f * (l2 * np.abs(T[a] - T[b])).sum() for a, b, f in _edges(graph))


def solve(covariances, lambda1, lambda2=0.0, *, weights=None, **options):
    """The optimal K x p x p precisions and objective, by an interior point method."""
    K, p, _ = np.shape(covariances)
    weights = np.ones(K) if weights is None else weights
    l1, l2, graph = _terms((K, p, p), lambda1, lambda2, **options)
    zeros = np.isinf(l1)
    T = [cp.Variable((p, p), symmetric=True) for _ in range(K)]
    total = sum(
        w * (cp.trace(S @ t) - cp.log_det(t))
        + cp.sum(cp.multiply(np.where(zeros, 0.0, l1), cp.abs(t)))
        for w, S, t in zip(weights, covariances, T, strict=True)
    )
    if graph is None:
        total += l2.ravel() @ cp.norm(cp.vstack([cp.vec(t, order="C") for t in T]), axis=0)
    else:
        total += sum(f * cp.sum(cp.multiply(l2, cp.abs(T[a] - T[b]))) for a, b, f in _edges(graph))
    constraints = [t[np.triu(zeros)] == 0 for t in T] if zeros.any() else []
    problem = cp.Problem(cp.Minimize(total), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return np.array([t.value for t in T]), problem.value


def _terms(
    shape,
    lambda1,
    lambda2,
    penalty="group",
    fusion="all",
    penalize_diagonal=False,
    fuse_diagonal=False,
):
    K, p, _ = shape
    l1, l2 = np.full((p, p), lambda1, dtype=float), np.full((p, p), lambda2, dtype=float)
    if not penalize_diagonal:
        np.fill_diagonal(l1, 0.0)
    if not (penalize_diagonal if penalty == "group" else fuse_diagonal):
        np.fill_diagonal(l2, 0.0)
    if penalty == "group":
        return l1, l2, None
    if isinstance(fusion, str):
        fusion = {"all": np.ones((K, K)), "chain": np.eye(K, k=1)}[fusion]
    return l1, l2, np.asarray(fusion)


def _edges(graph):
    return [(a, b, graph[a, b]) for a, b in np.argwhere(np.triu(graph, 1))]
