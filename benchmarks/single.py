"""One sparse group lasso fit, against the faster of skglm and R's sparsegl."""

import sys
from statistics import geometric_mean

from benchmarks.harness import designs, jobs
from benchmarks.harness.duel import Ratio, open_arena
from benchmarks.harness.options import parser, selected
from benchmarks.harness.report import Report

TARGET = 10
MEAN_TARGET = 30
CASES: dict[str, tuple[str, float | None]] = {
    **{f"{name}/{g:.0e}": (name, g) for name, gammas in designs.GAMMAS.items() for g in gammas},
    "gaussian": ("gaussian", None),
}


def main() -> int:
    options = parser(__doc__).parse_args()
    report = Report("Single fits", options)
    ratios = []
    with open_arena(options, report) as arena:
        for case, (name, gamma) in CASES.items():
            if selected(options, case):
                with report.case(case):
                    problem = designs.load(name, options)
                    job = jobs.at_gamma(problem, gamma) if gamma else jobs.at_tenth(problem)
                    # The likelier winner goes first, since its time caps the other's.
                    peers = ["sparsegl", "skglm"] if gamma else ["skglm", "sparsegl"]
                    ratios.append(arena.duel(case, job, peers, TARGET).ratio)
        report_mean(report, [ratio for ratio in ratios if ratio])
    return report.finish()


def report_mean(report: Report, ratios: list[Ratio]) -> None:
    """Lower bounds enter as they are, and make the mean a lower bound."""
    if not ratios:
        return
    mean = Ratio(
        geometric_mean(ratio.value for ratio in ratios),
        is_bound=any(ratio.is_bound for ratio in ratios),
        is_valid=all(ratio.is_valid for ratio in ratios),
    )
    case = f"geometric mean of {len(ratios)} of the {len(CASES)} cases"
    report.row({"case": case, **mean.cells(MEAN_TARGET)})


if __name__ == "__main__":
    sys.exit(main())
