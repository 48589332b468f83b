"""The sparse group lasso and its special cases."""

from dsparse.regression.cross_validation import SparseGroupLassoClassifierCV, SparseGroupLassoCV
from dsparse.regression.estimators import SparseGroupLasso, SparseGroupLassoClassifier
from dsparse.regression.path import RegressionPath, sparse_group_lasso_path

__all__ = [
    "RegressionPath",
    "SparseGroupLasso",
    "SparseGroupLassoCV",
    "SparseGroupLassoClassifier",
    "SparseGroupLassoClassifierCV",
    "sparse_group_lasso_path",
]
