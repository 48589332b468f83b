"""dsparse's own solvers side by side."""

from argparse import Namespace
from itertools import product

from benchmarks.graphs import cases, ours
from benchmarks.harness.options import selected
from benchmarks.harness.report import Report

SOLVERS = ("auto", "ppa", "admm", "ista", "mista")
GRADIENT_SOLVERS = ("ista", "mista")
PILOT_ITERATIONS = 20
CASES = [
    *product(cases.KINDS, ["stocks"], ["group", "chain"]),
    ("covariances", "webkb", "group"),
    ("correlations", "breast", "pairs"),
]


def run(options: Namespace, report: Report) -> None:
    for kind, name, coupling in CASES:
        # One part, so that selecting a data set for the peers does not select it here.
        label = f"solvers/{kind}-{name}-{coupling}"
        if selected(options, label):
            with report.case(label):
                case = cases.joint(options, name, kind, coupling)
                reference = ours.reference(case.problem)
                fits = {solver: _measure(case, solver, options) for solver in SOLVERS}
                cells = {solver: reference.describe(fit) for solver, fit in fits.items()}
                report.row({"case": label, "problem": case.describe(), **cells})


def _measure(case: cases.Case, solver: str, options: Namespace) -> ours.Fit:
    """Gradient steps may need hours, so they get the iterations that fit in their time."""
    if solver not in GRADIENT_SOLVERS:
        return ours.measure(case.problem, solver=solver)
    ours.fit(ours.corner(case.problem, 20), solver=solver, max_iter=PILOT_ITERATIONS)
    pilot = ours.fit(case.problem, solver=solver, max_iter=PILOT_ITERATIONS)
    seconds = min(options.cap, options.gradient_cap)
    max_iter = max(PILOT_ITERATIONS, int(PILOT_ITERATIONS * seconds / pilot.seconds))
    return ours.fit(case.problem, solver=solver, max_iter=max_iter)
