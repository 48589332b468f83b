"""The joint graphical lasso on one connected component, in memory or on a cluster."""

from dsparse.graphs.solvers.component import solve_component
from dsparse.graphs.solvers.isolated import IsolatedSolution, NoSolutionError, solve_isolated
from dsparse.graphs.solvers.large import solve_large_component
from dsparse.graphs.solvers.methods import SOLVERS, component_bytes
from dsparse.graphs.solvers.solution import ComponentSolution

__all__ = [
    "SOLVERS",
    "ComponentSolution",
    "IsolatedSolution",
    "NoSolutionError",
    "component_bytes",
    "solve_component",
    "solve_isolated",
    "solve_large_component",
]
