"""What a solver may ask of K covariance matrices of p variables, wherever they are kept.

A stack pickles, and reads itself on whichever thread or worker it lands. Variables are given as
ascending positions. What comes back is a new float64 array, which the caller may change.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from dsparse.runtime.executors import Handle, Runtime

_TILE_BYTES = 2**26
_NARROW = 512


@dataclass(frozen=True, eq=False)
class Legend:
    """What the axes of a stack stand for."""

    classes: np.ndarray
    counts: np.ndarray | None = None
    """The rows behind each class's matrix, where known."""
    names: np.ndarray | None = None

    def variable(self, position: int) -> str:
        name = "" if self.names is None else f" ({str(self.names[position])!r})"
        return f"variable {position}{name}"

    def in_class(self, position: int) -> str:
        """Words that place a fault, where there is more than one class to tell apart."""
        return f" in class {labels_of(self.classes)[position]!r}" if len(self.classes) > 1 else ""


@runtime_checkable
class Stack(Protocol):
    @property
    def legend(self) -> Legend: ...

    @property
    def diagonal(self) -> np.ndarray:
        """Classes by variables."""

    @property
    def local_bytes(self) -> int | None:
        """The size of the values that this process holds; None if workers read them themselves."""

    def tiles(self, rows: np.ndarray, columns: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """``S[:, rows, c]`` for each ``c``. Whatever the rows cost is paid once."""

    def blocks(self, sets: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        """``S[:, v, v]``, exactly symmetric, for each of the disjoint sets ``v``."""

    def rough(self) -> "tuple[Stack, float] | None":
        """A quicker twin with float32 tiles, if there is one, and the most that an entry is off."""


def labels_of(classes: np.ndarray) -> list[Any]:
    """As Python objects. NumPy's own ``tolist`` turns some dates into integers."""
    return pd.Index(classes).tolist()


def share_stack(stack: Stack, runtime: Runtime) -> Handle:
    return runtime.share(stack, (stack.local_bytes or 0) + 3 * stack.diagonal.nbytes)


def task_memory(runtime: Runtime) -> int:
    return runtime.memory // runtime.threads


def tile_shape(n_classes: int, n_variables: int, runtime: Runtime) -> tuple[int, int]:
    """Tall tiles, since a strip reads its rows once and the columns of every tile anew."""
    entries = max(1, min(_TILE_BYTES, task_memory(runtime) // 8) // (8 * n_classes))
    width = _power_of_two(min(_NARROW, entries**0.5))
    balanced = max(width, n_variables // (4 * runtime.processes * runtime.threads))
    return width * max(1, min(entries // width, balanced) // width), width


def runs(variables: np.ndarray, length: int) -> list[np.ndarray]:
    return [variables[start : start + length] for start in range(0, len(variables), length)]


def mirror(block: np.ndarray) -> np.ndarray:
    """Copy the upper triangles onto the lower ones, in place."""
    lower = np.tri(block.shape[1], k=-1, dtype=bool)
    for matrix in block:
        np.copyto(matrix, matrix.T, where=lower)
    return block


def _power_of_two(limit: float) -> int:
    """Widths that divide each other, so that tiles and stored chunks line up."""
    return 1 << (max(1, int(limit)).bit_length() - 1)
