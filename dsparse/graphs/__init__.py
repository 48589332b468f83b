"""The joint graphical lasso: related sparse networks, one for each class."""

from dsparse.graphs.discriminant import GraphicalDiscriminantAnalysis
from dsparse.graphs.estimators import GraphicalLasso, JointGraphicalLasso
from dsparse.graphs.tuned import GraphicalLassoCV, JointGraphicalLassoCV

__all__ = [
    "GraphicalDiscriminantAnalysis",
    "GraphicalLasso",
    "GraphicalLassoCV",
    "JointGraphicalLasso",
    "JointGraphicalLassoCV",
]
