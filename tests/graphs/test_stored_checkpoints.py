"""Checkpoints of version 1, as a fit, a search and a large component left them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from dsparse import JointGraphicalLasso, JointGraphicalLassoCV
from dsparse.graphs.solvers import solve_large_component
from dsparse.penalties.graph import GraphPenalty
from dsparse.runtime.inline import Inline

SAMPLE = Path(__file__).parents[1] / "samples" / "graph-checkpoint-v1"
# Exact in binary, so that the sample's fingerprint holds on every machine.
S = np.array([np.kron(np.eye(2), np.eye(3) + link) for link in (0.5, 0.75)])


def fit(folder, **options):
    return JointGraphicalLasso(covariance="precomputed", checkpoint=folder, **options).fit(S)


def search(folder, **options):
    model = JointGraphicalLassoCV(
        lambda1s=[0.3, 0.1],
        lambda2s=[0.01],
        criterion="ebic",
        covariance="precomputed",
        checkpoint=folder,
        **options,
    )
    return model.fit(S, n_samples=[50, 60])


def component(folder, max_iter):
    arguments = S.__getitem__, np.ones(2), GraphPenalty.group(0.1, 0.01), Inline(2**30)
    return solve_large_component(*arguments, solver="admm", max_iter=max_iter, checkpoint=folder)


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "sample")


def test_a_fit_needs_no_more_iterations(sample):
    resumed = fit(sample / "fit", max_iter=1)
    assert resumed.n_iter_ > 1
    np.testing.assert_allclose(resumed.precision_, fit(None).precision_, atol=1e-3)


def test_a_search_solves_no_point_again(sample):
    files = sorted(sample.rglob("*"))
    resumed = search(sample / "search")
    assert sorted(sample.rglob("*")) == files
    np.testing.assert_allclose(resumed.criterion_path_, search(None).criterion_path_, rtol=1e-4)


def test_a_component_goes_on_from_its_snapshot(sample):
    assert component(sample / "component", 0).n_iter == 2
    resumed = component(sample / "component", 1000)
    assert resumed.primal == pytest.approx(fit(None).certificate_.primal, abs=1e-6)
