"""The lasso and the group lasso against celer, at a tenth of the largest penalty."""

import sys
from itertools import product

from benchmarks.harness import designs, jobs
from benchmarks.harness.duel import open_arena
from benchmarks.harness.options import parser, selected
from benchmarks.harness.report import Report

MODELS = {"lasso": jobs.lasso, "group-lasso": jobs.group_lasso}


def main() -> int:
    options = parser(__doc__).parse_args()
    report = Report("Lasso and group lasso", options)
    with open_arena(options, report) as arena:
        for name, model in product([*designs.GAMMAS, "gaussian"], MODELS):
            if selected(options, case := f"{name}/{model}"):
                with report.case(case):
                    job = jobs.at_tenth(MODELS[model](designs.load(name, options)))
                    arena.duel(case, job, ["celer"], target=1)
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
