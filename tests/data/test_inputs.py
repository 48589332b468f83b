"""What as_matrix and open_matrix share, convert and refuse."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest
import zarr
from scipy import sparse

from dsparse.data import as_matrix, open_matrix
from dsparse.data.checks import require_finite
from dsparse.data.gather import read_matrix, take_columns
from dsparse.data.inspection import verify
from dsparse.data.memory import load_block
from dsparse.errors import InputError

X = np.random.default_rng(0).standard_normal((20, 12))


@pytest.mark.parametrize("order", "CF")
def test_arrays_are_not_copied(order):
    values = X.copy(order)
    values.flags.writeable = False
    for block in as_matrix(values).blocks(5, 1):
        (tile,) = block.tiles()
        assert np.shares_memory(tile.values, values)
        assert not np.shares_memory(block.take(np.arange(2)), values)


def test_take_from_a_large_c_array():
    values = np.arange(300 * 2000).reshape(300, 2000)
    columns = np.arange(0, 2000, 3)
    np.testing.assert_array_equal(take_columns(as_matrix(values), columns), values[:, columns])


def test_sparse_blocks_share_memory():
    values = sparse.csc_matrix(X)
    for block in as_matrix(values).blocks(2, 1):
        assert np.shares_memory(block.values.data, values.data)
        assert np.shares_memory(block.values.indices, values.indices)


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_duplicates_sum_without_wrapping_or_changing_the_input(form):
    data, indices = np.int8([100, 1, 100]), np.int32([1, 0, 1])
    if form == "coo":
        values = sparse.coo_array((data, (np.int32([1, 1, 1]), indices)), shape=(2, 2))
    else:
        values = getattr(sparse, f"{form}_array")((data, indices, [0, 0, 3]), shape=(2, 2))
    result = read_matrix(as_matrix(values)).toarray()
    assert (result[1, 1], result.sum()) == (200, 201)
    assert values.data.tolist() == [100, 1, 100]
    assert indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (X + 1j, "Complex data not supported"),
        (sparse.csr_array(X + 1j), "Complex data not supported"),
        (pd.DataFrame(X + 1j), "Complex data not supported"),
        (da.from_array(X + 1j), "Complex data not supported"),
        (X[:0], r"0 sample\(s\)"),
        (X[:, :0], r"0 feature\(s\) \(shape=\(20, 0\)\) while a minimum of 1 is required."),
        (X[0], "Reshape your data"),
        (pd.Series(X[0]), "Reshape your data"),
        (sparse.coo_array(X[0]), "Reshape your data"),
        (da.ones(3), "Reshape your data"),
        (X[None], "2-D"),
        ([[1, 2], [3]], "rectangular"),
        (np.array([["a"]]), "real numbers"),
        (None, "NoneType"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 3), "masked at row 1, column 0"),
        (pd.DataFrame({"age": [1], "city": ["Oslo"]}), "'city' of X holds text"),
        (pd.DataFrame({"kind": pd.Categorical(["a"])}), "'kind' of X holds text"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), "'day' of X holds dates"),
        (sparse.csc_array(([1.0], [5], [0, 1]), shape=(2, 1)), "not a valid sparse matrix"),
    ],
)
def test_bad_input(value, message):
    with pytest.raises(InputError, match=message):
        as_matrix(value)


def test_objects_that_are_not_numbers_are_a_type_error():
    values = X.astype(object)
    values[0, 0] = {"a": 1}
    with pytest.raises(TypeError, match=r"argument must be .* string.* number"):
        as_matrix(values)


def test_frames_keep_names_and_missing_values():
    frame = pd.DataFrame({"a": pd.array([1, None], "Int8"), "b": pd.array([None, True])})
    matrix = as_matrix(frame)
    assert matrix.feature_names.to_pylist() == ["a", "b"]
    np.testing.assert_array_equal(read_matrix(matrix), [[1, np.nan], [np.nan, 1]])
    assert as_matrix(frame.rename(columns={"a": 0})).feature_names is None


@pytest.mark.parametrize("fill", [0.0, 2.0, np.nan])
def test_sparse_frames_respect_their_fill_value(fill):
    values = np.array([[fill, 1], [3, fill]])
    matrix = as_matrix(pd.DataFrame(values).astype(pd.SparseDtype(float, fill)))
    assert matrix.is_sparse == (fill == 0)
    np.testing.assert_array_equal(np.asarray(matrix), values)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_require_finite_names_the_place(form, value, cause):
    values = np.ones((600, 500))
    require_finite(form(values), columns=range(500))
    values[3, 470] = value
    with pytest.raises(InputError, match=f"{cause} at row 13, column 570"):
        require_finite(form(values), row=10, columns=range(100, 600))


@pytest.mark.parametrize("columns", [[12], [-1], [0.5], [[0]]])
def test_bad_columns(columns):
    with pytest.raises(InputError, match="column"):
        as_matrix(X).read(columns)


def test_maps_that_differ_from_their_file_stay_in_memory(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, X)
    private, shared = np.load(path, mmap_mode="c"), np.load(path, mmap_mode="r")
    private[0, 0] = 7
    assert read_matrix(as_matrix(private))[0, 0] == 7
    assert not as_matrix(shared).in_memory
    assert as_matrix(shared * 2).in_memory
    path.unlink()
    np.testing.assert_array_equal(read_matrix(as_matrix(shared)), X)
    if psutil.LINUX:
        np.save(path, -X)
        np.testing.assert_array_equal(read_matrix(as_matrix(shared)), X)


def test_a_cut_npy_file_is_reported(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, X)
    matrix = open_matrix(path)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut or replaced"):
        matrix.read()
    with pytest.raises(InputError, match=r"not a whole \.npy"):
        open_matrix(path)


@pytest.mark.parametrize("order", "CF")
def test_scanning_a_map_does_not_keep_its_pages(tmp_path, order):
    np.save(tmp_path / "x.npy", np.ones((1000, 10_000), order=order))
    matrix, process = as_matrix(np.load(tmp_path / "x.npy", mmap_mode="r")), psutil.Process()
    before = process.memory_info().rss
    for block in matrix.blocks(2500, 2**21):
        for tile in block.tiles():
            assert tile.values.min() == 1
            assert process.memory_info().rss - before < 20e6


def test_foreign_chunks_are_read_once_and_only_when_needed(tmp_path):
    class CountingStore(zarr.storage.WrapperStore):
        async def get(self, key, prototype, byte_range=None):
            keys.append(key)
            return await super().get(key, prototype, byte_range)

    keys = []
    zarr.create_array(tmp_path, data=X, chunks=(7, 5))
    matrix = as_matrix(zarr.open_array(CountingStore(zarr.storage.LocalStore(tmp_path))))
    keys.clear()
    for block in matrix.blocks(7, 600):
        load_block(block)
    assert len(keys) == len(set(keys)) == 9
    keys.clear()
    take_columns(matrix, [0, 1, 11])
    assert len(keys) == 6


def test_tall_foreign_arrays_are_read_in_flat_memory(tmp_path):
    zarr.create_array(tmp_path, data=np.ones((20_000, 100)), chunks=(500, 100))
    (block,) = open_matrix(tmp_path).blocks(10, 2**20)
    tracemalloc.start()
    try:
        assert sum(tile.values.sum() for tile in block.tiles()) == 2e6
        assert block.take(np.array([3])).shape == (20_000, 1)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_strict_refuses_absent_foreign_chunks(tmp_path, zarr_format):
    array = zarr.create_array(tmp_path, data=X, chunks=(10, 6), zarr_format=zarr_format)
    open_matrix(tmp_path, strict=True)
    array[10:, 6:] = 0  # zarr drops a chunk that holds only the fill value.
    assert not open_matrix(tmp_path).read()[10:, 6:].any()
    with pytest.raises(InputError, match=r"1[./]1 is missing"):
        open_matrix(tmp_path, strict=True)


def test_damage_and_nan_in_foreign_zarr_are_located(tmp_path):
    array = zarr.create_array(tmp_path, data=X, chunks=(10, 6))
    array[19, 11] = np.nan
    with pytest.raises(InputError, match="NaN at row 19, column 11"):
        verify(open_matrix(tmp_path))
    (tmp_path / "c/0/0").write_bytes(b"broken")
    with pytest.raises(InputError, match="damaged or unreadable in rows 0"):
        open_matrix(tmp_path).read()


def test_a_dask_array_that_misdeclares_its_chunks_is_refused():
    array = da.from_array(X, chunks=(10, 6)).map_blocks(lambda chunk: chunk[:-1], dtype=float)
    with pytest.raises(InputError, match="declares"):
        read_matrix(as_matrix(array))


def test_paths_that_are_not_matrices(tmp_path):
    group = zarr.create_group(tmp_path / "group")
    group.create_array("layers/counts", data=X)
    group.create_array("y", data=X[0])
    (tmp_path / "empty").mkdir()
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    before = sorted(tmp_path.rglob("*"))
    for name, message in {
        "typo": "does not exist",
        "empty": "not a matrix",
        "table.csv": "not a matrix",
        "group": "2-D arrays to the path: layers/counts$",
        "group/y": "2-D matrix",
    }.items():
        with pytest.raises(InputError, match=message):
            open_matrix(tmp_path / name)
    with pytest.raises(InputError, match="not a matrix"):
        open_matrix(f"local://{tmp_path}/typo")
    with pytest.raises(InputError, match="cannot open"):
        open_matrix("nonsense://x")
    assert sorted(tmp_path.rglob("*")) == before
