"""Screening, workers, memory and checkpoints."""

import re
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import dsparse
from dsparse import InputError, JointGraphicalLasso, MemoryBudgetError
from dsparse.data import as_matrix
from dsparse.data.stacks.inputs import as_stack
from dsparse.data.stacks.samples import Samples, data_stack
from dsparse.graphs import components, screening
from dsparse.graphs.job import Job, Loss
from dsparse.graphs.solvers import component_bytes, solve_component
from dsparse.penalties.graph import GraphPenalty
from dsparse.runtime.inline import Inline
from tests.graphs import oracle
from tests.graphs.networks import chains, covariances


def scattered(p, block, sizes=(200, 200, 200), seed=0):
    X, y = chains(sizes, p, block, seed)
    return X[:, np.random.default_rng(seed).permutation(p)], y


def partition(adjacency):
    labels = connected_components(adjacency, directed=False)[1]
    sets = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    return sorted(members for members in sets if len(members) > 1)


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("seed", range(8))
def test_screening_on_equals_screening_off(seed):
    rng = np.random.default_rng(seed)
    X, y = scattered(24, 4, (80, 80, 80), seed)
    S, weights, spread = (
        covariances(X, y),
        rng.uniform(0.7, 1.3, 3),
        rng.uniform(0.2, 0.3, (24, 24)),
    )
    lambda1, lambda2 = spread + spread.T if seed % 4 > 1 else 0.5, rng.uniform(0.02, 0.2)
    name = ("group", "fused")[seed % 2]
    penalty = (GraphPenalty.group(lambda1, lambda2), GraphPenalty.fused(lambda1, lambda2, 3))[
        seed % 2
    ]
    whole = solve_component(S, weights, penalty, tol=1e-12)
    expected = np.array([precision.toarray() for precision in whole.precisions])
    model = JointGraphicalLasso(lambda1, lambda2, penalty=name, class_weights=weights, tol=1e-12)
    assert_allclose(model.fit(X, y).precision_, expected, atol=1e-4)
    assert model.certificate_.dual == pytest.approx(whole.dual, abs=1e-9)
    reached = oracle.objective(model.precision_, S, lambda1, lambda2, weights=weights, penalty=name)
    assert model.certificate_.primal == pytest.approx(reached, abs=1e-9)
    for memory in (2**12, 2**26):
        found = screening.screen(Job(Loss(as_stack(S), weights), Inline(memory)), penalty)
        assert len(found) > 1
        assert [members.tolist() for members in found] == partition(expected.any(axis=0))


def test_rough_scan_decides_no_close_call(monkeypatch):
    monkeypatch.setattr(screening, "_ROUGH_FROM", 0)
    X, y = scattered(40, 4)
    S, runtime = covariances(X, y), Inline(2**16)
    job = Job(
        Loss(data_stack(Samples.of(as_matrix(X), y), "empirical", Inline(2**26)), np.ones(3)),
        runtime,
    )
    strengths = np.triu(np.abs(S).max(axis=0), 1)
    for level in np.outer(np.sort(strengths, axis=None)[-8:], [1 - 1e-11, 1 + 1e-11]).flat:
        found = screening.screen(job, GraphPenalty.group(level))
        assert [members.tolist() for members in found] == partition(strengths > level)


@pytest.mark.parametrize("form", ["array", "dask", "zarr rows", "zarr stack", "store"])
def test_a_cluster_equals_memory(form, client, tmp_path):
    X, y = scattered(90, 9)
    model = JointGraphicalLasso(0.35, 0.05, penalty="fused", tol=1e-11)
    expected, path = model.fit(X, y).precision_, tmp_path / "data.zarr"
    if form == "zarr rows":
        zarr.create_array(path, data=X, chunks=(250, 32))
    elif form == "zarr stack":
        zarr.create_array(path, data=covariances(X, y), chunks=(3, 50, 50))
    elif form == "store":
        dsparse.write_covariances(X, path, y=y)
    if form in ("zarr stack", "store"):
        model.covariance, y = "precomputed", None
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with dask.config.set({"dsparse.scheduler": "client", "dsparse.memory": "1500kB"}):
        model.fit({"array": X, "dask": da.from_array(X, (250, 32))}.get(form, path), y)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) > sum(before.values()) + 2
    assert_allclose(model.precision_, expected, atol=1e-4)


def test_a_component_too_large_for_one_process_is_shared_by_the_workers(client):
    X, y = chains((80, 80), p=40)
    model = JointGraphicalLasso(0.2, 0.05, tol=1e-9)
    expected = model.fit(X, y).precision_
    with dask.config.set({"dsparse.memory": component_bytes(40, 2, processes=2)}):
        with pytest.raises(MemoryBudgetError, match="use 2 workers"):
            model.fit(X, y)
        with dask.config.set({"dsparse.scheduler": "client"}):
            model.fit(X, y)
    assert_allclose(model.precision_, expected, atol=1e-3)


@pytest.mark.parametrize("penalty", ["group", "fused"])
def test_refusal_names_the_smallest_lambda1_that_fits(penalty):
    X, y = scattered(150, 50)
    model = JointGraphicalLasso(0.01, 0.05, penalty=penalty)
    with dask.config.set({"dsparse.memory": component_bytes(30, 3)}):
        with pytest.raises(MemoryBudgetError, match=r"150 variables.*needs [\d.]+ MiB") as refusal:
            model.fit(X, y)
        level = float(re.search(r"would fit is ([\d.]+)", str(refusal.value))[1])
        assert model.set_params(lambda1=level).fit(X, y).certificate_.converged
        with pytest.raises(MemoryBudgetError, match="dense precision_"):
            model.precision_  # noqa: B018
        with pytest.raises(MemoryBudgetError):
            model.set_params(lambda1=level - 1e-4).fit(X, y)


def test_wide_data_in_zarr_stays_within_the_budget(tmp_path):
    """The dense stack would take 150 MB."""
    X, y = scattered(2500, 10, (100, 100, 100))
    store = dsparse.write_matrix(X, tmp_path / "x", chunk_columns=100)
    model = JointGraphicalLasso(0.68, 0.1, covariance="correlation")
    expected = model.fit(X, y).edges_
    with dask.config.set({"dsparse.memory": "16MB"}):
        assert peak_bytes(lambda: model.fit(store, y)) < 16e6
    assert len(expected) > 100
    assert_array_equal(model.edges_[["source", "target"]], expected[["source", "target"]])


def test_folds_of_tall_data_make_no_copies(tmp_path):
    X, y = chains((10_000, 10_000), p=40)
    store = dsparse.write_matrix(X, tmp_path / "x", chunk_columns=2)
    model = dsparse.JointGraphicalLassoCV(lambda1s=[0.3], lambda2s=[0.1], cv=3)
    expected = model.fit(X, y).criterion_path_
    with dask.config.set({"dsparse.memory": "12MB"}):
        assert peak_bytes(lambda: model.fit(store, y)) < 12e6
    assert_allclose(model.criterion_path_, expected)


def test_an_interrupted_fit_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr("dsparse.graphs.job._LEAST_WORK", 1)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    X, y = scattered(40, 5)
    model, solved = (
        JointGraphicalLasso(0.35, 0.05, class_weights=dict.fromkeys(np.arange(3), 1)),
        [],
    )
    expected = model.fit(X, y).precision_, model.certificate_

    def interrupted(*arguments, **options):
        solved.append(None)
        if len(solved) == 5:
            raise KeyboardInterrupt
        return solve_component(*arguments, **options)

    monkeypatch.setattr(components, "solve_component", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(checkpoint=tmp_path / "run").fit(X, y)
    assert_array_equal(model.fit(X, y).precision_, expected[0])
    assert model.certificate_.primal == pytest.approx(expected[1].primal, abs=1e-12)
    assert len(solved) == 8 + 1
    for data, labels in ((X + 1e-9 * np.eye(600, 40), y), (X, y[::-1])):
        with pytest.raises(InputError, match="data differs"):
            model.fit(data, labels)
    with pytest.raises(InputError, match="lambda1 differs"):
        model.set_params(lambda1=0.3).fit(X, y)


def test_a_dominant_component_resumes_with_more_iterations(tmp_path):
    S = covariances(*chains((150, 150), p=100))
    model = JointGraphicalLasso(0.2, 0.05, covariance="precomputed")
    expected = model.fit(S).precision_
    with pytest.warns(UserWarning, match="max_iter"):
        model.set_params(checkpoint=tmp_path / "run", max_iter=2).fit(S)
    assert_allclose(model.set_params(max_iter=1000).fit(S).precision_, expected, atol=3e-3)
    with pytest.raises(InputError, match="data differs"):
        model.fit(S[::-1])


def test_a_weak_penalty_is_told_from_the_first_rows(monkeypatch):
    job = Job(Loss(as_stack(covariances(*chains(p=40))), np.ones(3)), Inline(2**10))
    assert len(screening.screen(job, GraphPenalty.group(0.7))) > 1
    monkeypatch.delattr(screening, "_scan")
    assert_array_equal(screening.screen(job, GraphPenalty.group(1e-3)), [np.arange(40)])


@pytest.mark.parametrize(
    ("solver", "saving", "place"),
    [("auto", False, "worker"), ("auto", True, "driver"), ("admm", False, "workers")],
)
def test_a_dominant_component_on_a_cluster(solver, saving, place, client, tmp_path, monkeypatch):
    X, y = chains((80, 80), p=8)
    model = JointGraphicalLasso(0.2, 0.05, solver=solver, tol=1e-6)
    expected, taken = model.fit(X, y).precision_, []

    def solve_alone(*arguments):
        taken.append(arguments[4])
        return components.solve_alone(*arguments)

    monkeypatch.setattr("dsparse.graphs.fitting.solve_alone", solve_alone)
    monkeypatch.setattr("dsparse.graphs.placement._SPREAD_FROM", 8)
    monkeypatch.setattr("dsparse.graphs.job.task_memory", lambda runtime: 1000)
    with dask.config.set({"dsparse.scheduler": "client"}):
        model.set_params(checkpoint=tmp_path / "run" if saving else None).fit(X, y)
    assert taken == [place]
    assert_allclose(model.precision_, expected, atol=1e-2)
