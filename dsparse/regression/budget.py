"""How a process's memory budget is shared among the things that a regression holds."""

import math
from dataclasses import dataclass

from dask.utils import format_bytes

from dsparse.errors import MemoryBudgetError


@dataclass(frozen=True)
class Allowance:
    """A share of the budget ``total``."""

    total: int
    share: float

    @property
    def nbytes(self) -> int:
        return int(self.total * self.share)

    def require(self, nbytes: float, what: str) -> None:
        if nbytes > self.nbytes:
            needed = math.ceil(nbytes / self.share / 1e6)
            raise MemoryBudgetError(
                f"{what} take {format_bytes(int(nbytes))}, which needs a memory budget of at least"
                f" {needed}MB; it is {self.total / 1e6:g}MB. Raise dsparse.memory (--memory), or"
                " raise the penalty"
            )


@dataclass(frozen=True)
class Budget:
    """The shares add up to one, as a pass and the solves take turns with theirs."""

    kept_blocks: Allowance
    pool: Allowance
    """Columns fetched for all the solves."""
    candidates: Allowance
    """One solve's copy of its columns from the pool."""
    subproblem: Allowance
    """Its active columns in float64; and as much again for its Newton systems."""
    scratch: Allowance
    """One task's tiles in a pass; and as much again for its products."""
    vectors: Allowance
    """The residuals that a pass checks, and what comes back of groups that straddle blocks."""

    @classmethod
    def divide(cls, total: int, *, threads: int, solves: int) -> "Budget":
        return cls(
            kept_blocks=Allowance(total, 0.25),
            pool=Allowance(total, 0.2),
            candidates=Allowance(total, 0.15 / solves),
            subproblem=Allowance(total, 0.175 / solves),
            scratch=Allowance(total, 0.1 / threads),
            vectors=Allowance(total, 0.05),
        )
