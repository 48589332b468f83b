import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def stocks():
    return runpy.run_path(EXAMPLES / "stock_networks.py")


@pytest.fixture
def proteins():
    return runpy.run_path(EXAMPLES / "protein_networks.py")


def test_stocks_from_prices_equal_the_simulation(stocks, tmp_path, capsys):
    stocks["main"]([])
    status, *simulated = capsys.readouterr().out.splitlines()
    assert status.startswith("converged")
    returns = stocks["simulate_returns"]()
    prices = np.exp(pd.concat([returns.iloc[:1], returns]).cumsum())
    prices.assign(date="2003-01-02").to_csv(tmp_path / "prices.csv", index=False)
    stocks["main"]([str(tmp_path / "prices.csv")])
    assert capsys.readouterr().out.splitlines()[1:] == simulated


def test_proteins_from_files_equal_the_simulation(proteins, tmp_path, capsys):
    proteins["main"]([])
    status, *simulated = capsys.readouterr().out.splitlines()
    assert status.startswith("converged")
    assert float(simulated[-1].rpartition("recall ")[2]) > 0.9
    cells, known = proteins["simulate_cells"]()
    files = tmp_path / "cells.csv", tmp_path / "known.csv"
    cells.to_csv(files[0], index=False)
    pairs = cells.columns.to_numpy()[np.argwhere(np.triu(known, 1))]
    pd.DataFrame(pairs).to_csv(files[1], index=False)
    proteins["main"](list(map(str, files)))
    assert capsys.readouterr().out.splitlines()[1:] == simulated
