"""Which risk factors predict birth weight, and a low one? Each factor is a group of columns.

python examples/birth_weight.py [birthwt.csv birthwt_groups.csv]

The first file has the weight in kg as `y`, a low weight as `class`, and the features. The second
has a feature and its group in each row. Without them, data of the same kind is simulated.
"""

import sys

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, StratifiedKFold

import dsparse


def read(data_path, groups_path):
    table, groups = pd.read_csv(data_path), pd.read_csv(groups_path, index_col=0).iloc[:, 0]
    return table[groups.index], groups, table["y"], table["class"]


def simulate(n=400):
    rng = np.random.default_rng(0)
    curves = {name: rng.uniform(-1, 1, n) for name in ("age", "lwt")}
    X = pd.DataFrame({f"{name}{k}": x**k for name, x in curves.items() for k in (1, 2, 3)})
    for name, share in {"smoke": 0.4, "ht": 0.1, "ui": 0.15}.items():
        X[name] = rng.random(n) < share
    visits = rng.integers(0, 3, n)
    X["ftv1"], X["ftv2"] = visits == 1, visits == 2
    weight = 3.1 + 0.3 * X.lwt1 - 0.4 * X.smoke - 0.5 * X.ui + rng.normal(0, 0.5, n)
    return X.astype(float), pd.Series(X.columns.str.rstrip("123"), X.columns), weight, weight < 2.5


def show(title, model, groups):
    kept = groups[model.feature_names_in_[model.coef_.ravel() != 0]].unique()
    print(f"{title}\n  alpha {model.alpha_:.4f}, gap {model.certificate_.gap:.0e}")
    print("  factors kept:", ", ".join(kept))


def main(*paths):
    X, groups, weight, low = read(*paths) if paths else simulate()
    shared = {"groups": groups, "standardize": True, "alphas": 30}

    folds = KFold(5, shuffle=True, random_state=0)
    regression = dsparse.SparseGroupLassoCV(l1_ratio=[0.1, 0.9], cv=folds, **shared).fit(X, weight)
    show("Birth weight", regression, groups)
    error = np.nanmin(regression.mse_path_.mean(axis=-1))
    print(f"  best cross-validated squared error {error:.3f}; the variance is {weight.var():.3f}")

    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    classifier = dsparse.SparseGroupLassoClassifierCV(scoring="auc", cv=folds, **shared).fit(X, low)
    show("Low birth weight", classifier, groups)
    print(f"  best cross-validated AUC {classifier.score_path_.mean(axis=-1).max():.2f}")
    print("  risks of the first three births:", classifier.predict_proba(X[:3])[:, 1].round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
