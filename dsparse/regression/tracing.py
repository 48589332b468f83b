"""The outer loop, which a single fit, a path and a cross-validation all run.

Each round, every unfinished path solves a window of penalties on its candidate columns. One pass
then checks all those drafts at once: it certifies them on the whole data, or names the columns that
they lacked.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from dsparse.data.resident import ColumnPool, ResidentMatrix
from dsparse.errors import MemoryBudgetError
from dsparse.regression.budget import Budget
from dsparse.regression.candidates import choose_candidates, quota
from dsparse.regression.chain import MAX_WINDOW, Chain
from dsparse.regression.passes import Passes, Verdict
from dsparse.regression.problem import Problem
from dsparse.regression.scan import Probe
from dsparse.regression.window import Draft, Fold, Model, Window, solve_window
from dsparse.runtime.executors import Runtime, open_runtime
from dsparse.runtime.progress import Report, show_progress

Plan = tuple[np.ndarray, list[Model | None]]
"""Penalties to solve, and their starts."""


class Tracer:
    """The state that the rounds of one job share."""

    def __init__(
        self,
        problem: Problem,
        folds: Sequence[Fold],
        chains: Sequence[Chain],
        runtime: Runtime,
        report: Report,
        *,
        n_points: int,
        fingerprint: bool,
    ) -> None:
        self.problem, self.chains, self._report = problem, chains, report
        n_rows, alone = problem.matrix.shape[0], len(chains) == 1
        # A lone path is solved on the driver, with all its cores.
        self._solving = runtime.driver if alone else runtime
        self._threads = self._solving.threads if alone else 1
        budget = self._budget = Budget.divide(runtime, problem.matrix, len(chains))
        room = budget.vectors.nbytes // (8 * len(chains))
        window = max(1, min(n_points, MAX_WINDOW, room // (2 * n_rows)))
        resident = ResidentMatrix(
            problem.matrix,
            runtime,
            keep_bytes=budget.kept_blocks.nbytes,
            scratch_bytes=budget.scratch.nbytes,
            max_width=budget.scratch.nbytes // (16 * (window * len(chains) + 4)),
        )
        fold_weights = None
        if problem.objective.standardize:
            fold_weights = np.stack([fold.objective.weights for fold in folds])
        self.passes = Passes(resident, problem.weights, fold_weights, fingerprint=fingerprint)
        self._max_window = max(1, min(window, room // max(1, self.passes.n_straddling)))
        self._pool = ColumnPool(resident, budget.pool.nbytes, on_driver=alone)
        self._folds = [self._solving.share(fold, 32 * n_rows) for fold in folds]
        self._n_points = n_points
        self._working_set = 0

    def advance(self) -> None:
        """One round for every unfinished path."""
        chains = [chain for chain in self.chains if not chain.finished]
        try:
            drafts = self._solve_ahead(chains)
        except MemoryBudgetError as error:
            if not all(chain.points for chain in self.chains):
                raise
            for chain in chains:
                chain.ending = str(error)
            return
        self.review(chains, drafts, self.check(chains, drafts))

    def solve(self, chains: Sequence[Chain], plans: Sequence[Plan]) -> list[list[Draft]]:
        """Fetch each path's candidates, and solve its plan on them."""
        problem = self.problem
        required = [self._required(chain, plan) for chain, plan in zip(chains, plans, strict=True)]
        rankings = [chain.ranking for chain in chains]
        candidates, union = choose_candidates(required, rankings, problem, self._budget)
        pieces = self._pool.provide(union.columns, union.sizes)
        self._working_set = len(union.columns)
        calls = [
            (self._folds[chain.fold], self._window(chain, plan, columns), pieces)
            for chain, plan, columns in zip(chains, plans, candidates, strict=True)
        ]
        outcomes = self._solving.gather(self._solving.spread(solve_window, calls))
        for outcome in outcomes:
            if isinstance(outcome, str):
                raise MemoryBudgetError(outcome)
        return outcomes

    def check(self, chains: Sequence[Chain], drafts: Sequence[list[Draft]]) -> list[Verdict]:
        """One pass for all the drafts."""
        vectors, probes = [], []
        for chain, run in zip(chains, drafts, strict=True):
            lanes = slice(len(vectors), len(vectors) + len(run))
            vectors += [-chain.objective.weights * draft.slopes for draft in run]
            # Only the last draft need look ahead, at columns that do not violate yet.
            floors = np.append(np.full(len(run) - 1, 0.98), 0.3 if self.passes.count else 0.0)
            support = max(len(draft.model.columns) for draft in run)
            wanted = quota(self.problem.matrix.shape[1], support)
            alphas = np.array([draft.alpha for draft in run])
            probes.append(Probe(lanes, alphas, floors, chain.fold, chain.l1_ratio, support, wanted))
        return self.passes.run(np.stack(vectors), probes)

    def review(
        self, chains: Sequence[Chain], drafts: Sequence[list[Draft]], verdicts: Sequence[Verdict]
    ) -> None:
        gaps = []
        for chain, run, verdict in zip(chains, drafts, verdicts, strict=True):
            before = len(chain.points)
            gaps.append(chain.review(run, verdict.measures, self.problem.tol, self._limit(chain)))
            chain.rank(verdict.ranking, advanced=len(chain.points) > before)
        self.announce(f"gap {max(gaps):.1e}")

    def announce(self, remark: str) -> None:
        self._report(
            sum(len(chain.points) for chain in self.chains),
            self._n_points * len(self.chains),
            f"pass {self.passes.count}, working set {self._working_set:,}, {remark}",
        )

    def _solve_ahead(self, chains: Sequence[Chain]) -> list[list[Draft]]:
        """Each path's next window, or only its next penalty if the window's starts do not fit."""
        if self.passes.count and self._max_window > 1:
            with suppress(MemoryBudgetError):
                return self.solve(chains, [chain.upcoming(self._max_window) for chain in chains])
        return self.solve(chains, [chain.upcoming(1) for chain in chains])

    def _limit(self, chain: Chain) -> int | None:
        """``max_features`` speaks of the fit on all rows, which is fold 0."""
        return self.problem.max_features if chain.fold == 0 else None

    def _required(self, chain: Chain, plan: Plan) -> np.ndarray:
        alphas, starts = plan
        if alphas[0] == 0:
            return np.flatnonzero(~self.problem.weights.excluded)
        supports = [start.columns for start in starts if start is not None]
        return np.unique(np.concatenate([chain.unpenalised, *supports]))

    def _window(self, chain: Chain, plan: Plan, columns: np.ndarray) -> Window:
        problem = self.problem
        columns = problem.weights.by_group(columns)
        return Window(
            columns,
            problem.weights.penalty(columns, chain.l1_ratio),
            *plan,
            chain.spent,
            problem.solver,
            problem.tol,
            problem.max_iter,
            self._limit(chain),
            self._budget.subproblem,
            self._threads,
        )


@contextmanager
def open_tracer(
    problem: Problem,
    folds: Sequence[Fold],
    l1_ratios: Sequence[float],
    *,
    n_points: int,
    start: Model | None = None,
    fingerprint: bool = False,
) -> Iterator[Tracer]:
    """A tracer with a chain for each ratio and, within that, each fold."""
    chains = []
    for ratio in l1_ratios:
        unpenalised = problem.weights.unpenalised(ratio)
        for k, fold in enumerate(folds):
            empty = Model(np.empty(0, np.intp), np.empty(0), fold.objective.offset)
            chains.append(Chain(k, fold.objective, ratio, unpenalised, start or empty))
    matrix = problem.matrix
    with (
        open_runtime(local_bytes=matrix.nbytes if matrix.in_memory else None) as runtime,
        show_progress(problem.verbose) as report,
    ):
        yield Tracer(
            problem, folds, chains, runtime, report, n_points=n_points, fingerprint=fingerprint
        )
