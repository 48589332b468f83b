"""Chunks large enough for the compiled read: the same values, and the same faults."""

import numpy as np
import pytest
import zarr

from dsparse import InputError, open_matrix, write_matrix
from dsparse.data.checksum import can_fold
from dsparse.data.direct import read_direct
from dsparse.data.sweep import sweep_block

X = np.random.default_rng(0).standard_normal((333, 1000))


@pytest.fixture
def chunk(tmp_path):
    write_matrix(X, tmp_path / "X.zarr", chunk_columns=500)
    return tmp_path / "X.zarr/X/c/0/1"


@pytest.mark.skipif(not can_fold(), reason="needs carry-less multiplication")
def test_it_finds_the_checksum_that_zarr_accepts(chunk, tmp_path):
    out = np.empty(X.nbytes // 2, np.uint8)
    checksum, trailer = read_direct(str(chunk), out, 4)
    assert checksum == int.from_bytes(trailer, "little")
    expected = zarr.open_array(tmp_path / "X.zarr/X", mode="r")[:, 500:]
    np.testing.assert_array_equal(out.view(float).reshape(500, 333).T, expected)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: None,
        lambda content: content[:-1],
        lambda content: content[:300_000],
        lambda content: content + b"\0",
        lambda content: b"?" + content[1:],
        lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
    ],
)
def test_damage_is_named(chunk, damage, tmp_path):
    content = damage(chunk.read_bytes())
    chunk.unlink() if content is None else chunk.write_bytes(content)
    with pytest.raises(InputError, match="X/c/0/1"):
        open_matrix(tmp_path / "X.zarr").read()
    (block,) = open_matrix(tmp_path / "X.zarr").blocks(1000, 2**22)
    with pytest.raises(InputError, match="X/c/0/1"):
        sweep_block(block, np.ones((1, 333)), None, inspect=False, fingerprint=False)


@pytest.mark.skipif(not can_fold(), reason="needs carry-less multiplication")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, bool])
@pytest.mark.parametrize("width", [10_000, 3900])
def test_products_made_while_reading(dtype, width, tmp_path):
    values, vector = np.tile(3 * X, 10).astype(dtype), X[:, 0].copy()
    blocks = write_matrix(values, tmp_path / "X.zarr", chunk_columns=3500).blocks(width, 2**22)
    products = np.concatenate([block.correlate(vector) for block in blocks])
    np.testing.assert_allclose(products, vector @ values, atol=1e-10)
