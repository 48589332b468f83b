"""The solvers by name, and the memory that each needs."""

from dsparse.errors import InputError
from dsparse.graphs.solvers.admm import admm
from dsparse.graphs.solvers.loop import Method

_METHODS: dict[str, Method] = dict.fromkeys(
    ("auto", "ppa", "admm", "admm-plain", "ista", "mista"), admm
)
SOLVERS = tuple(_METHODS)


def method_named(solver: str) -> Method:
    if solver not in SOLVERS:
        raise InputError(f"solver is {solver!r}; choose one of {', '.join(map(repr, SOLVERS))}")
    return _METHODS[solver]


def component_bytes(size: int, n_classes: int, solver: str = "auto", *, processes: int = 1) -> int:
    """The most that one process holds when ``processes`` of them share a component."""
    return 8 * size**2 * (6 + 16 * -(-n_classes // processes))
