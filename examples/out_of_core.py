"""Fit a matrix that is never in memory: stream it to a store, and fit under a memory budget.

python examples/out_of_core.py [N_COLUMNS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
import numpy as np

import dsparse

N_ROWS, BLOCK, GROUP = 200, 2_000, 10


def blocks(n_columns):
    """Columns a block at a time, as they might come from an instrument or a database."""
    rng = np.random.default_rng(0)
    for start in range(0, n_columns, BLOCK):
        yield rng.standard_normal((N_ROWS, min(BLOCK, n_columns - start)), dtype=np.float32)


def main(n_columns=200_000):
    with TemporaryDirectory() as folder, dask.config.set({"dsparse.memory": "64MB"}):
        X = dsparse.write_matrix(blocks(n_columns), Path(folder) / "X.zarr")
        truth = np.arange(2 * GROUP)
        y = X.read(truth).sum(axis=1) + np.random.default_rng(1).standard_normal(N_ROWS)

        model = dsparse.SparseGroupLasso(0.6, l1_ratio=0.2, groups=GROUP).fit(X, y)
        print(f"{X.nbytes / 1e6:.0f} MB of data, read {model.n_passes_} times")
        print("true groups: [0 1], selected:", np.unique(np.flatnonzero(model.coef_) // GROUP))
        print(model.certificate_)

        dsparse.save(model, Path(folder) / "model.zarr")
        loaded = dsparse.load(Path(folder) / "model.zarr")
        print(f"R^2 of the reloaded model: {loaded.score(X, y):.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
