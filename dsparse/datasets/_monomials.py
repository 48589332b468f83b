"""Monomials by their rank: their factors, their values and their names.

Symbol 0 is the constant 1 and symbol ``j + 1`` is variable ``j``. A monomial of degree at most
``d`` is then a sorted row of exactly ``d`` symbols, and the lexicographic order of those rows is
scikit-learn's order of columns. So any column can be built without the ones before it.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsparse.numerics.jit import kernel


def unrank(ranks: np.ndarray, n_symbols: int, degree: int) -> np.ndarray:
    """The sorted rows of ``degree`` symbols that have these lexicographic ranks."""
    # tails[k][a] counts the rows of k + 1 symbols that use only the last a symbols.
    tails = [np.arange(n_symbols + 1, dtype=np.int64)]
    for _ in range(degree - 1):
        tails.append(np.cumsum(tails[-1]))
    factors = np.empty((len(ranks), degree), dtype=np.int32)
    from_end = tails[-1][-1] - ranks
    for position, tail in enumerate(reversed(tails)):
        available = np.searchsorted(tail, from_end)
        factors[:, position] = n_symbols - available
        from_end -= tail[available - 1]
    return factors


@kernel
def multiply(symbols: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Set ``out[j]`` to the product of the rows ``factors[j]`` of ``symbols``.

    Neighbours share their leading factors, so keeping those products leaves about one
    multiplication for each value.
    """
    last, n_samples = factors.shape[1] - 1, symbols.shape[1]
    leading = np.ones((last + 1, n_samples), dtype=symbols.dtype)
    for j in range(len(factors)):
        shared = 0
        while j > 0 and shared < last and factors[j, shared] == factors[j - 1, shared]:
            shared += 1
        for position in range(shared, last + 1):
            left, right = leading[position], symbols[factors[j, position]]
            product = out[j] if position == last else leading[position + 1]
            for i in range(n_samples):
                product[i] = left[i] * right[i]


def vocabulary(names: Sequence[str], degree: int) -> pa.LargeStringArray:
    """Every piece of a name, laid out as (symbol, power, whether it ends the name)."""
    powers = [f"^{power}" if power > 1 else "" for power in range(1, degree + 1)]
    pieces = [""] * (2 * degree + 1) + ["1"]
    for name in names:
        pieces += ["", "", *(f"{name}{power}{end}" for power in powers for end in ("*", ""))]
    return pa.array(pieces, type=pa.large_string())


def spell(factors: np.ndarray, pieces: pa.LargeStringArray) -> pa.LargeStringArray:
    """Names such as ``bmi^2*age``. A run of equal symbols is written at its last position."""
    degree = factors.shape[1]
    parts = []
    run = np.ones(len(factors), dtype=np.int64)
    for position, symbol in enumerate(factors.T):
        is_last = position == degree - 1
        continues = np.zeros(len(run), bool) if is_last else symbol == factors[:, position + 1]
        power = np.where(continues, 0, run)
        parts.append(pieces.take(2 * (symbol * np.int64(degree + 1) + power) + is_last))
        run = np.where(continues, run + 1, 1)
    return pc.binary_join_element_wise(*parts, pa.scalar("", type=pa.large_string()))
