"""The pairs above the diagonal, cut into tasks and walked tile by tile."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsparse.data.stacks.protocol import runs, tile_shape
from dsparse.graphs.forests import find_candidates
from dsparse.graphs.job import Job, Loss
from dsparse.penalties.graph import GraphPenalty

NO_LINKS = np.empty((2, 0), np.int64)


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


def regions_of(job: Job, sets: Sequence[np.ndarray] | None) -> list[Region]:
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


def tiles_of(loss: Loss, region: Region) -> Iterator[Tile]:
    if not isinstance(region, Strip):
        return map(Tile, region, region, loss.stack.blocks(region))
    rows, columns = region.variables[: region.height], runs(region.variables, region.width)
    return map(Tile, [rows] * len(columns), columns, loss.stack.tiles(rows, columns))


def candidates(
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
