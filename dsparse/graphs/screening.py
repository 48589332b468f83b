"""Splitting a problem into components, on the workers and without a p x p array.

Two variables are linked when the prox of the penalty at ``(w_k S_k,ij)_k`` is not zero. The
solution has the connected components of those links. Between two components, ``-w_k S_k,ij`` is
then in the penalty's dual ball, so the components' dual points make up one of the whole problem.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dsparse.data.stacks.protocol import runs, tile_shape
from dsparse.graphs.forests import components_of, find_candidates, join, join_up_to
from dsparse.graphs.job import Job, Loss, waves
from dsparse.penalties.graph import GraphPenalty
from dsparse.runtime.progress import Report

# Few at a time, so that the links found spare the exact test of most later pairs.
_CANDIDATES = 2**13
_RANKED_CANDIDATES = 2**16
_ROUGH_FROM = 2000
_ROUGH_SHARE = 0.01
_NO_LINKS = np.empty((2, 0), np.int64)


class Strip(NamedTuple):
    """The first ``height`` of some variables against all of them, in tiles of ``width``."""

    variables: np.ndarray
    height: int
    width: int


class Tile(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


Region = Strip | list[np.ndarray]
"""The pairs that one task scans: a strip, or all those inside each of some small sets."""


def screen(
    job: Job,
    penalty: GraphPenalty,
    within: Sequence[np.ndarray] | None = None,
    report: Report | None = None,
) -> list[np.ndarray]:
    """The components of two or more variables. ``within`` holds those of a weaker penalty."""
    if within is None and (weaker := _allowing_for_rounding(job, penalty)):
        within = _scan(job, weaker, None, report, rough=True)
        report = None
    return _scan(job, penalty, within, report, rough=False)


def emptying_lambda1(job: Job) -> float:
    """``max |w_k S_k,ij|`` off the diagonal: no edge is left there, whatever ``lambda2`` is."""
    return max(job.run(_largest_entry, [(region,) for region in _regions(job, None)]))


def splitting_lambda1(
    job: Job, penalty: GraphPenalty, components: Sequence[np.ndarray], limit: int
) -> float:
    """The least floor under ``lambda1`` that leaves no component larger than ``limit``.

    It is the level of the link at which Kruskal's algorithm, strongest links first, outgrows the
    limit. Any subset of the links bounds it from below, so the floor rises as the scan goes on and
    few pairs are ever sorted.
    """
    forest, handle = _Strongest(_NO_LINKS, np.empty(0), 0.0), job.share(penalty)
    for wave in waves(_regions(job, components), job.slots):
        calls = [(handle, region, forest.floor, limit) for region in wave]
        for found in job.run(_strongest_forest, calls):
            forest = forest.plus(found.links, found.levels, job.n_variables, limit)
    return forest.floor


class _Strongest(NamedTuple):
    links: np.ndarray
    levels: np.ndarray
    floor: float

    def plus(self, links: np.ndarray, levels: np.ndarray, size: int, limit: int) -> "_Strongest":
        links, levels = np.hstack([self.links, links]), np.concatenate([self.levels, levels])
        order = np.argsort(-levels)
        joined, outgrown = join_up_to(size, np.ascontiguousarray(links[:, order]), limit)
        kept = order[joined]
        floor = max(self.floor, float(levels[kept[-1]])) if outgrown else self.floor
        return _Strongest(links[:, kept], levels[kept], floor)


def _allowing_for_rounding(job: Job, penalty: GraphPenalty) -> GraphPenalty | None:
    """A penalty that links, in float32 tiles, every pair that this one links in exact ones.

    Taking ``e`` off ``lambda1`` shrinks the dual ball by a box of half-width ``e``. There is none
    where a rough scan first would not pay.
    """
    twin = job.loss.stack.rough() if job.n_variables >= _ROUGH_FROM else None
    if twin is None or isinstance(penalty.lambda1, np.ndarray):
        return None
    error = twin[1] * job.loss.weights.max()
    if error > _ROUGH_SHARE * penalty.lambda1:
        return None
    return penalty.with_lambdas(penalty.lambda1 - error, penalty.lambda2)


def _scan(
    job: Job,
    penalty: GraphPenalty,
    within: Sequence[np.ndarray] | None,
    report: Report | None,
    *,
    rough: bool,
) -> list[np.ndarray]:
    regions, handle = _regions(job, within), job.share(penalty)
    parent, forest, done = np.arange(job.n_variables), [_NO_LINKS], 0
    for wave in waves(regions, 2 * job.slots if report else None):
        for links in job.run(_spanning_forest, [(handle, region, rough) for region in wave]):
            forest.append(links[:, join(parent, links)])
        done += len(wave)
        if report:
            report(done, len(regions), "screening")
    first, second = np.hstack(forest)
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(parent),) * 2)
    return components_of(connected_components(graph, directed=False)[1])


def _regions(job: Job, sets: Sequence[np.ndarray] | None) -> list[Region]:
    sets = [np.arange(job.n_variables)] if sets is None else sets
    regions: list[Region] = []
    small = []
    for members in sets:
        height, width = tile_shape(job.n_classes, len(members), job.runtime)
        if len(members) <= width:
            small.append(members)
        else:
            regions += [
                Strip(members[top:], height, width) for top in range(0, len(members), height)
            ]
    return [*regions, *job.batches(small)]


def _tiles(loss: Loss, region: Region) -> Iterator[Tile]:
    if not isinstance(region, Strip):
        return map(Tile, region, region, loss.stack.blocks(region))
    rows, columns = region.variables[: region.height], runs(region.variables, region.width)
    return map(Tile, [rows] * len(columns), columns, loss.stack.tiles(rows, columns))


def _spanning_forest(loss: Loss, penalty: GraphPenalty, region: Region, rough: bool) -> np.ndarray:
    if rough and (twin := loss.stack.rough()):
        loss = Loss(twin[0], loss.weights)
    parent, forest = np.arange(loss.stack.diagonal.shape[1]), [_NO_LINKS]
    for tile in _tiles(loss, region):
        for pairs, values in _candidates(loss, penalty, tile, parent, 0.0, _CANDIDATES):
            linked = penalty.coupling.prox(values, *penalty.thresholds(*pairs)).any(axis=0)
            links = np.ascontiguousarray(pairs[:, linked])
            forest.append(links[:, join(parent, links)])
    return np.ascontiguousarray(np.hstack(forest))


def _strongest_forest(
    loss: Loss, penalty: GraphPenalty, region: Region, floor: float, limit: int
) -> _Strongest:
    forest, apart = (
        _Strongest(_NO_LINKS, np.empty(0), floor),
        np.arange(loss.stack.diagonal.shape[1]),
    )
    for tile in _tiles(loss, region):
        for pairs, values in _candidates(
            loss, penalty, tile, apart, forest.floor, _RANKED_CANDIDATES
        ):
            l1, l2 = penalty.thresholds(*pairs)
            levels = penalty.coupling.unlinking_l1(values, l2)
            strong = levels > np.maximum(l1, forest.floor)
            forest = forest.plus(pairs[:, strong], levels[strong], len(apart), limit)
    return forest


def _candidates(
    loss: Loss, penalty: GraphPenalty, tile: Tile, parent: np.ndarray, floor: float, batch: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs that may be linked, and their ``w_k S_k``. No coupling links a pair within lambda1."""
    lambda1 = penalty.lambda1
    if isinstance(lambda1, np.ndarray):
        apart = tile.rows[:, None] != tile.columns
        lambda1 = lambda1[np.ix_(tile.rows, tile.columns)].min(initial=np.inf, where=apart)
    # A little low, so that rounding in the division cannot hide a pair from the exact test.
    bounds = max(lambda1, floor) * (1 - 1e-15) / loss.weights
    found = np.empty((2, min(batch, tile.values[0].size) + len(tile.columns)), np.int64)
    top = 0
    while top < len(tile.rows):
        top, count = find_candidates(tile.values, bounds, *tile[:2], parent, top, found)
        if count:
            i, j = found[:, :count]
            values = np.ascontiguousarray(tile.values[:, i, j] * loss.weights[:, None])
            yield np.stack([tile.rows[i], tile.columns[j]]), values


def _largest_entry(loss: Loss, region: Region) -> float:
    largest = 0.0
    for rows, columns, values in _tiles(loss, region):
        _, down, across = np.intersect1d(rows, columns, True, return_indices=True)
        values[:, down, across] = 0.0
        largest = max(largest, (np.abs(values, out=values).max(axis=(1, 2)) * loss.weights).max())
    return float(largest)
