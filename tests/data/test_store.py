"""The store's format, with zarr as the oracle, and every way in which it can be damaged."""

import json
import pickle
import shutil
from pathlib import Path

import dask
import numpy as np
import pyarrow as pa
import pytest
import zarr
from scipy import sparse

from dsparse.data import as_matrix, open_matrix, write_matrix
from dsparse.data.archive import open_archive, write_archive
from dsparse.data.files import bytes_read
from dsparse.data.inspection import describe, verify
from dsparse.errors import InputError

SAMPLES = Path(__file__).parents[1] / "samples"
X = np.random.default_rng(0).standard_normal((100, 30))
NAMES = [f"gène {j}" for j in range(30)]


@pytest.fixture(params=["dense", "sparse"])
def store(request, tmp_path):
    options = {"chunk_columns": 4} if request.param == "dense" else {"sparse": True}
    with dask.config.set({"dsparse.memory": "100kB"}):
        write_matrix(X, tmp_path / "store", feature_names=NAMES, **options)
    return tmp_path / "store"


def chunk(store, index):
    return store / f"X/{'data/c' if (store / 'X/data').exists() else 'c/0'}/{index}"


def scan(source):
    for block in as_matrix(source).blocks(8, 2**20):
        for _ in block.tiles():
            pass


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def overwrite_bytes(path, content):
    path.write_bytes(content + path.read_bytes()[len(content) :])


def test_zarr_reads_the_same_values(store):
    group = zarr.open_group(store, mode="r")
    if isinstance(group["X"], zarr.Group):
        assert group["X"].attrs["encoding-type"] == "csc_matrix"
        arrays = tuple(group[f"X/{name}"][:] for name in ("data", "indices", "indptr"))
        values = sparse.csc_array(arrays, shape=group["X"].attrs["shape"]).toarray()
    else:
        values = group["X"][:]
    np.testing.assert_array_equal(values, X)
    np.testing.assert_allclose(group["column_mean"][:], X.mean(axis=0))
    np.testing.assert_allclose(group["column_std"][:], X.std(axis=0))
    assert group["feature_names/utf8"][:].tobytes().decode() == "".join(NAMES)
    assert open_matrix(store).feature_names.to_pylist() == NAMES


FAULTS = {
    "missing": lambda path: path.unlink(),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "altered": lambda path: overwrite_bytes(path, b"\x01\x02"),
    "swapped": lambda path: shutil.copy(path.with_name("0"), path),
}
ROUTES = {
    "path": lambda store: store,
    "inner path": lambda store: store / "X",
    "url": lambda store: f"local://{store}",
    "inner url": lambda store: f"local://{store}/X",
    "group": lambda store: zarr.open_group(store, mode="r"),
    "inner node": lambda store: zarr.open_group(store, mode="r")["X"],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_damaged_chunk_is_named_by_every_route(store, cause):
    FAULTS[cause](chunk(store, 1))
    for route in ROUTES.values():
        for action in (scan, verify, lambda matrix: matrix.read(), lambda m: m.read(range(20))):
            with pytest.raises(InputError, match=f"{chunk(store, 1)} .*{cause}"):
                action(as_matrix(route(store)))


def test_a_zipped_store_keeps_its_checks(store):
    chunk(store, 1).unlink()
    archive = shutil.make_archive(store, "zip", store)
    with zarr.storage.ZipStore(archive) as zipped, pytest.raises(InputError, match="missing"):
        scan(zarr.open_group(zipped, mode="r")["X"])


def test_an_array_taken_out_of_its_store_must_still_be_whole(tmp_path):
    write_matrix(X, tmp_path / "store", chunk_columns=4)
    moved = (tmp_path / "store/X").rename(tmp_path / "X")
    np.testing.assert_array_equal(open_matrix(moved).read(), X)
    (moved / "c/0/2").unlink()
    with pytest.raises(InputError, match="missing"):
        open_matrix(moved)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_zeros_are_not_damage(tmp_path, is_sparse):
    store = write_matrix(np.zeros((5, 9)), tmp_path / "store", sparse=is_sparse)
    scan(store)
    assert not np.asarray(store).any()


def test_an_unchecked_take_never_returns_wild_rows_or_nan(store):
    target = store / "X/indices/c/0" if (store / "X/indices").exists() else chunk(store, 0)
    overwrite_bytes(target, b"\xff" * 8)
    with pytest.raises(InputError, match="altered"):
        open_matrix(store).blocks(30, 2**20)[0].take(np.array([0]), verify=False)


@pytest.mark.parametrize("array", ["column_std", "feature_names/utf8"])
def test_verify_covers_the_small_arrays(store, array):
    overwrite_bytes(store / array / "c/0", b"\x01")
    scan(store)
    with pytest.raises(InputError, match=array):
        verify(open_matrix(store))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s: (s / "zarr.json").unlink(), "incomplete"),
        (lambda s: (s / "zarr.json").write_text('{"zarr_f'), "zarr.json is damaged"),
        (lambda s: shutil.rmtree(s / "column_mean"), "column_mean/zarr.json is missing"),
        (lambda s: edit(s / "column_std/zarr.json", lambda d: d.update(shape=[3])), "its shape"),
        (
            lambda s: edit(s / "zarr.json", lambda d: d["attributes"]["dsparse"].pop("manifest")),
            "fails its checksum",
        ),
        (
            lambda s: edit(s / "zarr.json", lambda d: d["attributes"]["dsparse"].update(version=9)),
            "version 9 .* upgrade",
        ),
    ],
)
def test_damaged_metadata(store, damage, message):
    damage(store)
    with pytest.raises(InputError, match=message):
        open_matrix(store)


def test_users_may_add_attributes(store):
    zarr.open_group(store, mode="r+").attrs["study"] = "pilot"
    verify(open_matrix(store))


def test_a_store_replaced_after_opening_is_noticed(tmp_path):
    old = write_matrix(X, tmp_path / "store")
    write_matrix(-X, tmp_path / "store", overwrite=True)
    with pytest.raises(InputError, match="stale"):
        old.read()


def test_a_pass_reads_each_byte_once_and_a_take_far_fewer(store):
    matrix = open_matrix(store)
    (block,) = matrix.blocks(30, 2000)
    start = bytes_read()
    list(block.tiles())
    middle = bytes_read()
    block.take(np.array([2, 29]), verify=False)
    assert 0.9 * matrix.nbytes < middle - start <= describe(matrix)["stored_bytes"]
    assert bytes_read() - middle == 2 * 100 * (12 if matrix.is_sparse else 8)


def test_distant_columns_are_read_one_by_one(tmp_path):
    values = np.arange(200 * 300.0).reshape(200, 300)
    (block,) = write_matrix(values, tmp_path / "store").blocks(300, 1)
    columns, start = np.array([1, 2, 150, 299]), bytes_read()
    np.testing.assert_array_equal(block.take(columns, verify=False), values[:, columns])
    assert bytes_read() - start == 4 * 200 * 8


def test_blocks_pickle_small_with_an_absolute_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.arange(600.0)[None]
    pickled = pickle.dumps(write_matrix(values, "store", chunk_columns=1).blocks(2, 1)[7])
    monkeypatch.chdir(tmp_path.parent)
    assert len(pickled) < 1000
    assert pickle.loads(pickled).take(np.array([1])).item() == 15


def test_an_archive_holds_any_arrays(tmp_path):
    arrays = {
        "cube": np.arange(24, dtype=np.int16).reshape(2, 3, 4),
        "flags": np.array([True, False]),
        "inner/empty": np.empty(0),
        "flat": np.empty((0, 3)),
        "special": np.array([np.nan, np.inf]),
    }
    strings = {"names": pa.array(["skipped", "", "é"])[1:], "none": pa.array([], pa.string())}
    path, attributes = tmp_path / "model", {"alpha": 0.1, "sizes": {2: (1, 2), 10: None}}
    write_archive(path, "model", 2, attributes=attributes, arrays=arrays | strings)
    archive = open_archive(path, "model", 3)
    archive.verify()
    assert (archive.version, archive.attributes["alpha"]) == (2, 0.1)
    for name, values in arrays.items():
        np.testing.assert_array_equal(archive.read(name), values, strict=True)
        np.testing.assert_array_equal(zarr.open_group(path, mode="r")[name][:], values)
    assert archive.read_strings("names").to_pylist() == ["", "é"]
    assert archive.read_strings("none").to_pylist() == []
    with pytest.raises(InputError, match="holds a model, not a dsparse-matrix"):
        open_matrix(path)


@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_version_1_samples_keep_opening(layout):
    matrix = open_matrix(SAMPLES / f"matrix-v1-{layout}.zarr")
    verify(matrix)
    np.testing.assert_array_equal(np.asarray(matrix), np.arange(20).reshape(4, 5) % 3)
    assert matrix.feature_names.to_pylist() == ["a", "b", "c", "d", "é"]
    assert matrix.is_sparse == (layout == "sparse")
