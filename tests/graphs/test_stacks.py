"""One conformance suite for every stack, and the faults of our own store."""

import json
import pickle
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dsparse import InputError, JointGraphicalLasso, write_covariances, write_matrix
from dsparse.data import as_matrix
from dsparse.data.stacks.inputs import as_stack
from dsparse.data.stacks.pooled import pooled
from dsparse.data.stacks.protocol import Stack
from dsparse.data.stacks.samples import Samples, data_stack
from dsparse.runtime.inline import Inline
from tests.graphs.networks import KINDS, chains, covariances

X, Y = chains(p=13)
X = np.round(2 * X)  # Ties, and exact in every dtype.
S = covariances(X, Y)
SAMPLE = Path(__file__).parents[1] / "samples" / "stack-v1.zarr"


def from_data(data, kind="empirical", memory=2**26, y=Y):
    return data_stack(Samples.of(as_matrix(data), y), kind, Inline(memory))


def foreign(path, values, chunks, **options):
    zarr.create_array(path, data=values, chunks=chunks, **options)
    return path


def stored(path, **options):
    with dask.config.set({"dsparse.memory": "12kB"}):  # Tiles of a few variables.
        write_covariances(X, path, y=Y, **options)
    return path


STACKS = {
    "array": lambda path: (as_stack(S), S),
    "one matrix": lambda path: (as_stack(S[0]), S[:1]),
    "dask": lambda path: (as_stack(da.from_array(S, chunks=(2, 5, 4))), S),
    "zarr": lambda path: (as_stack(foreign(path, S, (2, 5, 4))), S),
    "zarr 2, one matrix": lambda path: (
        as_stack(foreign(path, S[0], (5, 4), zarr_format=2)),
        S[:1],
    ),
    "store": lambda path: (as_stack(stored(path)), S),
    "store opened by zarr": lambda path: (as_stack(zarr.open(stored(path), mode="r")), S),
    "int8 rows": lambda path: (from_data(X.astype(np.int8)), S),
    "sparse rows": lambda path: (from_data(sparse.csr_array(X)), S),
    "dask rows": lambda path: (from_data(da.from_array(X, chunks=(50, 4))), S),
    "zarr rows": lambda path: (from_data(foreign(path, X.astype("f4"), (50, 4))), S),
    "stored rows": lambda path: (from_data(write_matrix(X, path, chunk_columns=3)), S),
    "rows far from zero": lambda path: (from_data(X + 1e6), S),
    "narrow panels": lambda path: (from_data(X, memory=3 * 64 * len(X)), S),
    "pooled": lambda path: (pooled(from_data(X), 0.3), covariances(X, Y, pooling=0.3)),
    **{
        kind: lambda path, kind=kind: (from_data(X, kind), covariances(X, Y, kind))
        for kind in KINDS
    },
}


@pytest.mark.parametrize("name", STACKS)
def test_conformance(name, tmp_path):
    stack, expected = STACKS[name](tmp_path / "s.zarr")
    stack = pickle.loads(pickle.dumps(stack))
    assert isinstance(stack, Stack)
    assert_allclose(stack.diagonal, np.einsum("kii->ki", expected), atol=1e-12)
    columns = [np.arange(13), np.array([0, 5, 6, 12]), np.array([3])]
    twin, error = stack.rough() or (stack, 1e-12)
    for rows in (np.arange(2, 9), np.array([1, 5, 11])):
        for source, tolerance in ((stack, 1e-12), (twin, error)):
            for run, tile in zip(columns, source.tiles(rows, columns), strict=True):
                assert_allclose(tile, expected[:, rows][:, :, run], rtol=0, atol=tolerance)
                tile[...] = np.nan
    sets = [np.array([4, 12]), np.array([0, 1, 2, 5, 7, 9, 11]), np.array([3]), np.array([6, 8])]
    for members, block in zip(sets, stack.blocks(sets), strict=True):
        assert_allclose(block, expected[:, members][:, :, members], atol=1e-12)
        assert_array_equal(block, block.transpose(0, 2, 1))


def test_kendall_on_many_rows_with_ties():
    data, y = chains((1600,), p=4)
    data = np.round(3 * data)
    (block,) = from_data(data, "kendall", y=y).blocks([np.arange(4)])
    assert_allclose(block, covariances(data, y, "kendall"), atol=1e-12)


def test_store_keeps_classes_counts_and_names(tmp_path, client):
    frame, labels = pd.DataFrame(X).add_prefix("0"), np.array(["b", "a", "c"])[Y]
    options = {"class_weights": "sample_size", "pooling": 0.2}
    with dask.config.set({"dsparse.scheduler": "client"}):
        write_covariances(frame, tmp_path / "s", y=labels, covariance="spearman")
    model = JointGraphicalLasso(covariance="precomputed", **options).fit(tmp_path / "s")
    expected = JointGraphicalLasso(covariance="spearman", **options).fit(frame, labels)
    pd.testing.assert_frame_equal(model.edges_, expected.edges_, atol=1e-4)


def test_first_version_of_the_store_stays_readable():
    stack = as_stack(SAMPLE)
    rows = np.arange(40).reshape(8, 5) ** 2 % 11
    (block,) = stack.blocks([np.arange(5)])
    assert_allclose(block, covariances(rows, np.arange(8) % 2), atol=1e-12)
    assert list(stack.legend.classes) == ["even", "odd"]
    assert list(stack.legend.counts) == [4, 4]
    assert list(stack.legend.names) == list("abcde")


def test_store_is_ordinary_zarr(tmp_path):
    tiles = zarr.open(stored(tmp_path / "s"), mode="r")["tiles"]
    width = tiles.shape[0]
    assert width < 13
    second = S[:, :width, width : 2 * width]
    assert_allclose(tiles[..., 1].T[:, :, : second.shape[2]], second, atol=1e-12)


@pytest.mark.parametrize("damage", ["lost", "flipped", "newer"])
def test_damaged_store_is_refused(damage, tmp_path):
    path = stored(tmp_path / "s")
    chunk = path / "tiles/c/0/0/0/1"
    if damage == "lost":
        chunk.unlink()
    elif damage == "flipped":
        content = bytearray(chunk.read_bytes())
        content[9] ^= 1
        chunk.write_bytes(content)
    else:
        document = json.loads((path / "zarr.json").read_text())
        document["attributes"]["dsparse"]["version"] += 1
        (path / "zarr.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="upgrade" if damage == "newer" else "tiles/c/0/0/0/1"):
        JointGraphicalLasso(covariance="precomputed").fit(path)


def test_damaged_foreign_chunk_is_named(tmp_path):
    path = foreign(tmp_path / "s", S, (3, 5, 5))
    (path / "c/0/1/0").write_bytes(b"junk")
    with pytest.raises(InputError, match="damaged or unreadable"):
        as_stack(path)


def test_writer_replaces_only_when_asked_and_only_its_own(tmp_path):
    path = stored(tmp_path / "s")
    with pytest.raises(InputError, match="overwrite"):
        stored(path)
    assert (as_stack(stored(path, covariance="correlation", overwrite=True)).diagonal == 1).all()
    write_matrix(X, tmp_path / "m")
    with pytest.raises(InputError):
        stored(tmp_path / "m", overwrite=True)
    with pytest.raises(InputError, match="not a dsparse-stack"):
        as_stack(tmp_path / "m")
