"""Signalling networks of proteins under several experimental conditions.

    python examples/protein_networks.py [CELLS.csv [KNOWN_EDGES.csv]]

CELLS.csv is the flow cytometry of Sachs et al. (2005): a row for each cell, its condition in the
column ``class``, and a column for each protein. KNOWN_EDGES.csv names two proteins in each row,
under a header. Without the files, cells are simulated from a known network.
"""

from argparse import ArgumentParser

import numpy as np
import pandas as pd

import dsparse
from dsparse.datasets import make_neighbor_networks
from dsparse.metrics import edge_scores


def read_network(path: str, proteins: pd.Index) -> np.ndarray:
    network = np.zeros((len(proteins), len(proteins)))
    for source, target in pd.read_csv(path).iloc[:, :2].to_numpy():
        network[proteins.get_loc(source), proteins.get_loc(target)] = 1
    return network + network.T


def simulate_cells() -> tuple[pd.DataFrame, np.ndarray]:
    X, y, precisions = make_neighbor_networks(700, 11, 4, n_neighbors=3, random_state=0)
    cells = pd.DataFrame(np.exp(X)).add_prefix("protein").assign(**{"class": y})
    return cells, np.all([precision.toarray() != 0 for precision in precisions], axis=0)


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="?")
    parser.add_argument("known_edges", nargs="?")
    paths = parser.parse_args(arguments)
    cells, known = (pd.read_csv(paths.cells), None) if paths.cells else simulate_cells()
    condition = cells.pop("class")
    if paths.known_edges:
        known = read_network(paths.known_edges, cells.columns)

    # Concentrations are far from Gaussian, and the nonparanormal uses only their ranks.
    model = dsparse.JointGraphicalLassoCV(covariance="nonparanormal", criterion="ebic")
    model.fit(cells, condition)
    print(f"{model.certificate_.status}, gap {model.certificate_.gap:.1e}")
    print(f"The extended BIC chose lambda1 {model.lambda1_:.3g}, lambda2 {model.lambda2_:.3g}")

    by_pair = model.edges_.groupby(["source", "target"])["partial_correlation"]
    table = by_pair.agg(conditions="size", mean="mean")
    print(table.sort_values("conditions", ascending=False, kind="stable").head(15).round(2))
    if known is not None:
        scores = edge_scores(known, np.mean(model.precision_ != 0, axis=0) > 0.5)
        print(
            f"Edges found under most conditions: precision {scores.precision:.2f}, "
            f"recall {scores.recall:.2f}"
        )


if __name__ == "__main__":
    main()
