"""The joint graphical lasso against its peers, its solvers side by side, and at scale."""

import sys

from benchmarks.graphs import duels, scale, solvers
from benchmarks.graphs.judge import TARGET
from benchmarks.harness import machine
from benchmarks.harness.options import parser
from benchmarks.harness.report import Report

RULES = (
    f"A time counts only at an excess of at most {TARGET:.0e}: the height of the objective, for "
    "each variable of each class, above a dual bound that one judge builds. dsparse runs until its "
    "own certificate holds. GGLasso and JGL are stopped at their first iterate that is accurate "
    "enough, and finding it is not timed. `>` marks a solver that had not got there in that time. "
    "A peer gets no longer than the best before it, and an empty cell is a problem that it does "
    "not solve. `problem` is variables x classes, (lambda1, lambda2). All may use {cores} threads."
)


def main() -> int:
    arguments = parser(__doc__)
    add = arguments.add_argument
    add("--enough-target", type=float, metavar="M", help="--enough, as M times each row's target")
    add("--genes", type=int, default=300, help="of the 1,000 breast cancer genes (default 300)")
    add("--gradient-cap", type=float, default=10.0, help="seconds for ISTA and M-ISTA (default 10)")
    options = arguments.parse_args()
    if options.quick:
        options.cap = min(options.cap, 1.0)
    report = Report("Graphs", options)
    report.note(RULES.format(cores=machine.cores()))
    for part in (duels, solvers, scale):
        part.run(options, report)
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
