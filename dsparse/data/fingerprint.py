"""A hash of a matrix's values that is the same for every dtype, layout and chunking.

It sums a 64-bit mix of each non-zero value with its position, so tiles may come in any order.
"""

import hashlib

import numpy as np

from dsparse.data.protocol import Tile
from dsparse.numerics.jit import kernel

MODULUS = 2**64
_PANEL_BYTES = 2**21


def tile_fingerprint(tile: Tile, block_start: int) -> int:
    """The tile's term in the sum, which is taken modulo ``MODULUS``."""
    values, first = tile.values, block_start + tile.column
    if not isinstance(values, np.ndarray):
        bits = values.data.astype(np.float64, copy=False).view(np.uint64)
        return int(_hash_sparse(values.indptr, values.indices, bits, first))
    step = max(8, _PANEL_BYTES // (8 * len(values)))
    total = 0
    for offset in range(0, values.shape[1], step):
        panel = np.asfortranarray(values[:, offset : offset + step], dtype=np.float64)
        total += int(_hash_dense(panel.T.view(np.uint64), tile.row, first + offset))
    return total


def array_digest(*arrays: np.ndarray | None) -> dict[str, str]:
    """A JSON stand-in for arrays too long to store."""
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        digest.update(b"|")
    return {"sha256": digest.hexdigest()}


@kernel
def _mix(bits: np.uint64, row: int, column: int) -> np.uint64:
    """SplitMix64's finaliser. Zeros of either sign count for nothing, stored or not."""
    z = bits + np.uint64(row) * np.uint64(0x9E3779B97F4A7C15)
    z ^= np.uint64(column) * np.uint64(0xD1B54A32D192ED03)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31)) if bits << np.uint64(1) else np.uint64(0)


@kernel
def _hash_dense(columns: np.ndarray, top: int, first: int) -> np.uint64:
    total = np.uint64(0)
    for j in range(len(columns)):
        column = columns[j]
        for i in range(len(column)):
            total += _mix(column[i], top + i, first + j)
    return total


@kernel
def _hash_sparse(
    indptr: np.ndarray, indices: np.ndarray, bits: np.ndarray, first: int
) -> np.uint64:
    total = np.uint64(0)
    for j in range(len(indptr) - 1):
        for entry in range(indptr[j], indptr[j + 1]):
            total += _mix(bits[entry], indices[entry], first + j)
    return total
