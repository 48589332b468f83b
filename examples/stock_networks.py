"""How the network of stock returns changes from one period to the next.

    python examples/stock_networks.py [PRICES.csv]

The file holds daily prices, oldest first, with a column for each stock. Columns of text, such as
dates, are left out. Without a file, returns are simulated from networks that drift.
"""

from argparse import ArgumentParser

import numpy as np
import pandas as pd

import dsparse
from dsparse.datasets import make_evolving_networks

N_PERIODS = 5
N_STOCKS = 100
SPLIT = 0.4


def read_returns(path: str) -> pd.DataFrame:
    prices = pd.read_csv(path).select_dtypes("number").iloc[:, :N_STOCKS]
    returns = np.log(prices).diff().iloc[1:]
    # In prices that are not adjusted, so large a move is nearly always a stock split.
    return returns.mask(returns.abs() > SPLIT, 0.0)


def simulate_returns() -> pd.DataFrame:
    X, _, _ = make_evolving_networks(250, 30, N_PERIODS, random_state=0)
    return pd.DataFrame(X / 100).add_prefix("stock")


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?")
    path = parser.parse_args(arguments).prices
    returns = read_returns(path) if path else simulate_returns()
    period = np.arange(len(returns)) * N_PERIODS // len(returns)

    # Correlations, so that a volatile period is penalised no less than a calm one.
    model = dsparse.JointGraphicalLasso(
        0.2, 0.05, penalty="fused", fusion="chain", covariance="correlation"
    ).fit(returns, period)
    print(f"{model.certificate_.status}, gap {model.certificate_.gap:.1e}")

    edges = model.edges_
    table = edges.pivot(index=["source", "target"], columns="class", values="partial_correlation")
    table = table.fillna(0).rename_axis(columns="period")
    print("Edges in each period:", (table != 0).sum().tolist())
    print("\nThe strongest partial correlations that last:")
    print(table.loc[table.abs().min(axis=1).nlargest(5).index].round(2))
    print("\nThose that change most:")
    print(table.loc[(table.max(axis=1) - table.min(axis=1)).nlargest(5).index].round(2))


if __name__ == "__main__":
    main()
