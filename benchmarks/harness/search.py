"""Find the loosest tolerance at which a solver reaches the target gap, in as few runs as may be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, log, sqrt

from scipy import sparse

from benchmarks.harness.judge import TARGET_GAP, Verdict

AIM = TARGET_GAP / 2
OVERSHOOT = 10.0
SECOND_CHANCE = 100.0
MAX_RUNS = 8


@dataclass(frozen=True)
class Run:
    """A run that was stopped at its limit is not ``finished``, and may have left no answer."""

    tol: float
    seconds: float
    finished: bool
    verdict: Verdict | None = None
    coefs: sparse.csr_array | None = None
    variant: str = ""

    @property
    def gap(self) -> float:
        return self.verdict.gap if self.verdict else inf

    @property
    def passed(self) -> bool:
        return self.finished and self.gap <= TARGET_GAP


@dataclass(frozen=True)
class Tolerance:
    """Where a search starts and must end. The gap falls roughly as ``tol ** order``."""

    start: float
    order: float
    floor: float = 0.0


@dataclass(frozen=True)
class Budget:
    """A run gets ``limit`` seconds. A lower bound of ``settled`` seconds is worth reporting."""

    limit: float
    settled: float

    def is_spent_by(self, miss: Run) -> bool:
        """Whether the next run would pass the limit, if each digit of the gap costs the same."""
        share_done = log(miss.gap) / log(TARGET_GAP)
        return miss.seconds >= self.settled and miss.seconds > share_done * self.limit


def search(run: Callable[[float], Run], rule: Tolerance, budget: Budget) -> list[Run]:
    """Every run made, in order."""
    runs = [run(rule.start)]
    while len(runs) < MAX_RUNS and (tol := _next_tolerance(runs, rule, budget)):
        runs.append(run(tol))
    return runs


def _next_tolerance(runs: list[Run], rule: Tolerance, budget: Budget) -> float | None:
    rule = _refit(rule, runs)
    accurate = [run for run in runs if run.gap <= TARGET_GAP]
    if accurate:
        return _loosen(max(accurate, key=lambda run: run.tol), runs, rule)
    if len(runs) == 1 and runs[0].verdict is None:
        # Stopped with nothing to show: the start may be to blame, so aim at a gap far wider.
        return runs[0].tol * SECOND_CHANCE ** (1 / rule.order)
    misses = [run for run in runs if run.finished and not run.passed]
    miss = min(misses, key=lambda run: run.tol, default=None)
    if miss is None or budget.is_spent_by(miss):
        return None
    stopped = [run for run in runs if not run.finished]
    return _retreat(miss, stopped, budget.limit) if stopped else _tighten(misses, rule)


def _refit(rule: Tolerance, runs: list[Run]) -> Tolerance:
    """Take the order from the last two answers, within the range that stopping rules have."""
    judged = [run for run in runs if run.finished and 0 < run.gap < inf]
    if len(judged) < 2 or judged[-2].tol == judged[-1].tol:
        return rule
    before, last = judged[-2:]
    order = log(last.gap / before.gap) / log(last.tol / before.tol)
    return replace(rule, order=min(max(order, 0.5), 1))


def _tighten(misses: list[Run], rule: Tolerance) -> float | None:
    last = misses[-1]
    if last.tol <= rule.floor:
        return None
    factor = min(max(_predicted_factor(last, rule), 1e-4 ** (1 / rule.order)), 1 / 3)
    if len(misses) > 1 and last.gap > misses[-2].gap / 1.5:
        factor = min(factor, 1 / OVERSHOOT)  # The gap moves in steps, and this was not one.
    return max(last.tol * factor, rule.floor)


def _loosen(accurate: Run, runs: list[Run], rule: Tolerance) -> float | None:
    """Go back if the loosest accurate run may have been more than ``OVERSHOOT`` too tight."""
    if sum(run.gap == accurate.gap for run in runs) >= 3:
        return None  # The tolerance makes no difference to the answer.
    factor = _predicted_factor(accurate, rule)
    if not accurate.finished:
        factor = max(factor, OVERSHOOT)
    room = min((run.tol / accurate.tol for run in runs if run.tol > accurate.tol), default=inf)
    if factor < OVERSHOOT / 2 or room <= OVERSHOOT * 1.01:
        return None
    return accurate.tol * min(factor, sqrt(room), 100)


def _retreat(miss: Run, stopped: list[Run], limit: float) -> float | None:
    """After a leap from a quick miss to the limit, look between them: the leap may be to blame."""
    loosest = max(run.tol for run in stopped)
    is_leap = miss.tol > OVERSHOOT * loosest and miss.seconds < limit / 10
    if len(stopped) > 1 or stopped[0].verdict or not is_leap:
        return None
    return sqrt(miss.tol * loosest)


def _predicted_factor(run: Run, rule: Tolerance) -> float:
    return (AIM / max(run.gap, 1e-16)) ** (1 / rule.order)
