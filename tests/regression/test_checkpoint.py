import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from dsparse import InputError, SparseGroupLassoCV, sparse_group_lasso_path, write_matrix
from dsparse.runtime.checkpoint import Checkpoint
from tests.regression.oracle import base_case

SAMPLE = Path(__file__).parents[1] / "samples" / "checkpoint-v1"
OPTIONS = {"alphas": 300, "groups": 5, "cv": 3}
PROGRAM = f"""
import sys, numpy, dsparse
model = dsparse.SparseGroupLassoCV(checkpoint=sys.argv[1] + "/checkpoint", **{OPTIONS})
model.fit(sys.argv[1] + "/X.zarr", numpy.load(sys.argv[1] + "/y.npy"))
"""


def sample_case():
    """Whole numbers by formula, so that the stored sample depends on no random generator."""
    X = (np.outer(np.arange(1, 21), np.arange(3, 11)) ** 2 % 23).astype(float)
    return X, X[:, 0] - 2 * X[:, 5] + np.arange(20) % 3


def parts(folder):
    return len(list(folder.glob("part-*.npz")))


def stored_points(folder):
    return sum(len(part["points"]) for part in Checkpoint(folder).parts())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_run_killed_at_seeded_moments_resumes_to_the_same_answer(tmp_path):
    X, y = base_case(60, 2000)
    write_matrix(X, tmp_path / "X.zarr")
    np.save(tmp_path / "y.npy", y)
    expected = SparseGroupLassoCV(**OPTIONS).fit(X, y)
    rng, checkpoint = np.random.default_rng(0), tmp_path / "checkpoint"
    for blow in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        goal = parts(checkpoint) + rng.integers(1, 3)
        with subprocess.Popen(
            [sys.executable, "-c", PROGRAM, tmp_path], stderr=subprocess.DEVNULL
        ) as run:
            while parts(checkpoint) < goal and run.poll() is None:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.03))
            run.send_signal(blow)
        assert run.returncode == -blow
        assert parts(checkpoint) >= goal
    kept = stored_points(checkpoint)
    resumed = SparseGroupLassoCV(checkpoint=checkpoint, **OPTIONS).fit(tmp_path / "X.zarr", y)
    assert 0 < kept < stored_points(checkpoint) == 4 * 300  # No point was solved twice.
    assert resumed.alpha_ == pytest.approx(expected.alpha_)
    np.testing.assert_allclose(resumed.mse_path_, expected.mse_path_, rtol=1e-4)
    np.testing.assert_allclose(resumed.coef_, expected.coef_, atol=1e-5)


def test_a_finished_run_is_read_back_exactly_from_any_form_of_its_data(tmp_path):
    X, y = base_case()
    first = sparse_group_lasso_path(X, y, groups=5, checkpoint=tmp_path)
    again = sparse_group_lasso_path(sparse.csr_array(X), y, groups=5, checkpoint=tmp_path)
    assert again.n_passes == 1
    assert again.certificates == first.certificates
    for name in ("alphas", "intercepts", "losses", "degrees_of_freedom"):
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name))
    assert (again.coefs != first.coefs).nnz == 0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"l1_ratio": 0.9}, r"l1_ratio differs: \[0.5\] there, \[0.9\] here"),
        ({"tol": 1e-3}, "tol differs"),
        ({"groups": 3}, "groups differs"),
        ({"alphas": 4}, "alphas differs"),
        ({"cv": 4}, "cv differs"),
        ({"standardize": True}, "standardize differs"),
        ({"y": 1e-9}, "y differs"),
        ({"X": 1e-15}, "X differs"),
    ],
)
def test_another_run_is_refused_with_the_reason(change, reason, tmp_path):
    X, y = base_case()
    model = SparseGroupLassoCV(alphas=3, groups=5, checkpoint=tmp_path).fit(X, y)
    files, change = sorted(tmp_path.iterdir()), dict(change)
    X[50, 29] += change.pop("X", 0)
    y[50] += change.pop("y", 0)
    with pytest.raises(InputError, match=reason):
        model.set_params(**change).fit(X, y)
    assert sorted(tmp_path.iterdir()) == files


def test_a_half_written_part_is_ignored_and_a_damaged_one_is_named(tmp_path):
    X, y = base_case()
    first = sparse_group_lasso_path(X, y, checkpoint=tmp_path)
    last = max(tmp_path.glob("part-*.npz"))
    content = last.read_bytes()
    last.rename(f"{last}.1.draft").write_bytes(content[:100])
    again = sparse_group_lasso_path(X, y, checkpoint=tmp_path)
    np.testing.assert_allclose(again.coefs.toarray(), first.coefs.toarray(), atol=1e-6)
    last.write_bytes(content[:600] + bytes([content[600] ^ 1]) + content[601:])
    with pytest.raises(InputError, match=f"{last.name} is damaged"):
        sparse_group_lasso_path(X, y, checkpoint=tmp_path)


def test_other_folders_and_newer_formats_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="is not a checkpoint"):
        sparse_group_lasso_path(*base_case(), checkpoint=tmp_path)
    (tmp_path / "checkpoint.json").write_text(
        json.dumps({"format": "dsparse-checkpoint", "version": 2})
    )
    with pytest.raises(InputError, match="newer dsparse"):
        sparse_group_lasso_path(*base_case(), checkpoint=tmp_path)


def test_the_stored_sample_of_version_1_resumes(tmp_path):
    X, y = sample_case()
    shutil.copytree(SAMPLE, tmp_path / "sample")
    (stored,) = [dict(np.load(path)) for path in SAMPLE.glob("part-*.npz")]
    resumed = sparse_group_lasso_path(X, y, alphas=30, groups=2, checkpoint=tmp_path / "sample")
    fresh = sparse_group_lasso_path(X, y, alphas=30, groups=2)
    np.testing.assert_array_equal(
        resumed.coefs[: len(stored["points"])].data, stored["coefficients"]
    )
    np.testing.assert_allclose(resumed.coefs.toarray(), fresh.coefs.toarray(), atol=1e-5)
