"""Gaussian likelihoods under sparse precision matrices, one component at a time."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from dsparse.data.checks import require_finite
from dsparse.data.stacks.arrays import consecutive_groups
from dsparse.data.stacks.protocol import runs, tile_shape
from dsparse.data.stacks.samples import Samples, panel_width
from dsparse.graphs.forests import components_of
from dsparse.graphs.job import Job, Loss
from dsparse.runtime.executors import Runtime

Precisions = Sequence[sparse.csr_array]

_JOINT_SIZE = 128
"""Small components are handled together up to this size, which saves calls."""


def log_determinants(precisions: Precisions) -> np.ndarray:
    """One for each class; minus infinity for a matrix that is not positive definite."""
    components, isolated = _split(precisions)
    totals = np.log([precision.diagonal()[isolated] for precision in precisions]).sum(axis=1)
    for members in _merged(components, _JOINT_SIZE):
        totals += [_log_determinant(_part(T, members, members).toarray()) for T in precisions]
    return totals


def traces(job: Job, precisions: Precisions) -> np.ndarray:
    """``tr(S_k T_k)`` for each class. Only the blocks of ``S`` on the components are read."""
    components, isolated = _split(precisions)
    diagonals = np.array([precision.diagonal() for precision in precisions])
    totals = (job.loss.stack.diagonal * diagonals)[:, isolated].sum(axis=1)
    _, width = tile_shape(job.n_classes, job.n_variables, job.runtime)
    calls = []
    for batch in job.batches([members for members in components if len(members) <= width]):
        sets = _merged(batch, min(width, _JOINT_SIZE))
        calls.append((sets, [[_part(T, members, members) for T in precisions] for members in sets]))
    strips = [
        (rows, runs(members, width), [_part(T, rows, members) for T in precisions])
        for members in components
        if len(members) > width
        for rows in runs(members, width)
    ]
    return sum(job.run(_block_traces, calls) + job.run(_strip_traces, strips), totals)


def squared_distances(
    samples: Samples,
    precisions: Precisions,
    location: np.ndarray,
    scale: np.ndarray,
    runtime: Runtime,
) -> np.ndarray:
    """Rows by classes: ``z' T_k z`` with ``z = (x - location_k) / scale_k``."""
    width = max(1, panel_width(samples, runtime) // 2)
    components, isolated = _split(precisions)
    order = np.concatenate([*components, isolated])
    handle = runtime.share(samples, samples.local_bytes or 0)
    total = np.zeros((samples.matrix.shape[0], len(precisions)))
    calls = []
    for own in runs(order, width):
        linked = np.unique(np.concatenate([T[own].indices for T in precisions]))
        for other in runs(linked, 2 * width):
            both = np.concatenate([own, other])
            parts = [_part(T, own, other) for T in precisions]
            calls.append((handle, both, parts, location[:, both], scale[:, both]))
    slots = runtime.processes * runtime.threads
    for start in range(0, len(calls), slots):
        total += sum(runtime.run(_distance_terms, calls[start : start + slots]))
    return total


def _distance_terms(
    samples: Samples, both: np.ndarray, parts: Precisions, location: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    values, count = samples.read(both), parts[0].shape[0]
    require_finite(values, columns=both)
    terms = []
    for part, centre, spread in zip(parts, location, scale, strict=True):
        scores = (values.T - centre[:, None]) / spread[:, None]
        terms.append(np.einsum("ji,ji->i", scores[:count], part @ scores[count:]))
    return np.transpose(terms)


def _block_traces(loss: Loss, sets: list[np.ndarray], parts: list[Precisions]) -> np.ndarray:
    return np.sum(list(map(_inner_products, loss.stack.blocks(sets), parts)), axis=0)


def _strip_traces(
    loss: Loss, rows: np.ndarray, columns: list[np.ndarray], parts: Precisions
) -> np.ndarray:
    totals, left = np.zeros(len(parts)), 0
    for tile in loss.stack.tiles(rows, columns):
        totals += _inner_products(tile, [part[:, left : left + tile.shape[2]] for part in parts])
        left += tile.shape[2]
    return totals


def _inner_products(tile: np.ndarray, parts: Precisions) -> list[float]:
    return [np.vdot(values, part.toarray()) for values, part in zip(tile, parts, strict=True)]


def _log_determinant(matrix: np.ndarray) -> float:
    try:
        return 2 * np.log(linalg.cholesky(matrix.T, overwrite_a=True).diagonal()).sum()
    except linalg.LinAlgError:
        return -np.inf


def _split(precisions: Precisions) -> tuple[list[np.ndarray], np.ndarray]:
    """The components of the classes' graphs taken together, and the isolated variables."""
    union = sum((abs(precision) for precision in precisions[1:]), abs(precisions[0]))
    labels = connected_components(union != 0, directed=False)[1]
    return components_of(labels), np.flatnonzero(np.bincount(labels)[labels] == 1)


def _merged(sets: Sequence[np.ndarray], limit: int) -> list[np.ndarray]:
    return [np.sort(np.concatenate(group)) for group in consecutive_groups(sets, limit)]


def _part(precision: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    return precision[rows][:, columns]
