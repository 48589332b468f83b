"""One read of a block, for its products with some vectors and whatever else that read can give."""

import numpy as np

from dsparse.data.checks import require_finite
from dsparse.data.fingerprint import tile_fingerprint
from dsparse.data.moments import Moments
from dsparse.data.products import correlate
from dsparse.data.protocol import Block, Tile
from dsparse.errors import InputError


@np.errstate(invalid="ignore", over="ignore")
def sweep_block(
    block: Block, vectors: np.ndarray, moments: Moments | None, *, inspect: bool, fingerprint: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """``vectors @ block``, each column's bytes, and the fingerprint if asked for.

    ``moments`` takes in the block. NaN and infinity are refused: they show in the products, except
    that a BLAS may skip rows whose factor is zero, and ``inspect`` looks at those too.
    """
    width, total = block.stop - block.start, 0
    sizes = np.full(width, block.nbytes // width)
    shortcut = len(vectors) == 1 and moments is None and not fingerprint
    if shortcut and hasattr(block, "correlate"):
        product = block.correlate(np.ascontiguousarray(vectors[0]))
        if product is not None and np.isfinite(product).all():
            return product[None], sizes, total
    products, inspect = np.zeros((len(vectors), width)), inspect and not vectors[0].all()
    for tile in block.tiles():
        products = _add_tile(tile, vectors, products, sizes)
        if inspect:
            _require_finite(tile, block.start)
        if moments is not None:
            moments.add(tile)
        if fingerprint:
            total += tile_fingerprint(tile, block.start)
    if not (finite := np.isfinite(products[0])).all():
        for tile in block.tiles():
            _require_finite(tile, block.start)
        column = block.start + finite.argmin()
        raise InputError(f"column {column} of X times y overflows float64; rescale them")
    return products, sizes, total


def _add_tile(
    tile: Tile, vectors: np.ndarray, products: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Return the products with the tile's part in them, and correct the sizes of sparse columns."""
    values, (height, width) = tile.values, tile.values.shape
    span = slice(tile.column, tile.column + width)
    if not isinstance(values, np.ndarray):
        sizes[span] = np.diff(values.indptr) * (values.dtype.itemsize + values.indices.itemsize) + 8
    product = correlate(vectors[:, tile.row : tile.row + height], values)
    if values.shape == (vectors.shape[1], len(sizes)):
        return product
    products[:, span] += product
    return products


def _require_finite(tile: Tile, block_start: int) -> None:
    first = block_start + tile.column
    require_finite(tile.values, row=tile.row, columns=range(first, first + tile.values.shape[1]))
