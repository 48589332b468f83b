"""Paths of 100 penalties and their 10-fold cross-validation: passes, memory, and speed."""

import sys
from argparse import Namespace
from itertools import product
from pathlib import Path

import dask

from benchmarks.harness import designs, isolated, jobs, ours
from benchmarks.harness.duel import Arena, open_arena
from benchmarks.harness.options import parser, scratch_folder, selected
from benchmarks.harness.report import Report, measurement
from benchmarks.harness.search import Run
from benchmarks.harness.stores import scratch_store
from dsparse.runtime.cluster import local_cluster

DESIGNS = ("housing7", "gaussian", "correlated")
N_FOLDS = 10
# The model, its peers, and how many times faster than the faster of them dsparse should be.
DUELS = {
    "sparse-group": (lambda problem: problem, ["sparsegl"], 10),
    "group": (jobs.group_lasso, ["adelie"], 1.5),
    "group-cv": (jobs.group_lasso, ["adelie"], 3),
    "lasso": (jobs.lasso, ["glmnet", "celer"], 1),
    "logistic": (jobs.logistic_lasso, ["glmnet", "celer"], 1),
}
NOTE = (
    "The sparse group lasso from a store. For passes and memory, `dsparse.memory` is {share:.0%} "
    "of the data. `reads` is the bytes that the process read, over the size of the store, and a "
    "target on passes must hold for both counts. After cross-validation the judge sees only the "
    "refit: dsparse returns no coefficients for the folds."
)


def path_job(name: str, model: str, options: Namespace) -> jobs.Job:
    problem = DUELS[model][0](designs.load(name, options))
    return jobs.along_path(problem, 20 if options.quick else 100)


def against_peers(arena: Arena) -> None:
    options, last_runs = arena.options, dict[str, Run]()
    for model, name in product(DUELS, DESIGNS):
        if not selected(options, case := f"{name}/{model}"):
            continue
        with arena.report.case(case):
            job, (_, peers, target) = path_job(name, model, options), DUELS[model]
            if model == "group-cv":
                job = job.with_folds(N_FOLDS)
            like = last_runs.get(case.removesuffix("-cv"))
            peer = arena.duel(case, job, peers, target, like).outcomes[0]
            if model == "group" and peer.winner:
                last_runs[case] = peer.winner


def passes_and_memory(name: str, job: jobs.Job, store: Path, memory: int, report: Report) -> None:
    path = isolated.measure(job, store, memory)
    is_met = path.fit.passed and max(path.fit.n_passes, path.reads) <= 15
    report.row(measurement(f"{name}/passes", _cost(path), "at most 15", is_met), **path.details())

    many = isolated.measure(job.with_folds(N_FOLDS), store, memory)
    passes, reads = many.fit.n_passes / path.fit.n_passes, many.reads / path.reads
    measured = f"{N_FOLDS} folds: {passes:.2f} and {reads:.2f} times the path's; {_cost(many)}"
    is_met = many.fit.passed and max(passes, reads) <= 2
    report.row(measurement(f"{name}/passes", measured, "at most 2 times", is_met), **many.details())

    few, size = isolated.measure(job.with_folds(2), store, memory), job.problem.X.nbytes
    measured = (
        f"peak RSS {few.peak / 1e6:,.0f} MB for 2 folds and {many.peak / 1e6:,.0f} MB for "
        f"{N_FOLDS}; {many.idle / 1e6:,.0f} MB before the fit; X is {size / 1e6:,.0f} MB"
    )
    is_met = many.peak - few.peak < size / 2
    target = "no copy: the difference is under half of X"
    report.row(measurement(f"{name}/passes", measured, target, is_met), **few.details())


def two_workers(name: str, job: jobs.Job, store: Path, report: Report) -> None:
    one, two = (_on_workers(job.with_folds(N_FOLDS), store, n_workers) for n_workers in (1, 2))
    ratio = one.seconds / two.seconds
    measured = f"{ratio:.2f} times. One worker: {one.summary()}. Two: {two.summary()}"
    is_met = one.passed and two.passed and ratio >= 1.6
    cells = measurement(f"{name}/workers", measured, "at least 1.6 times", is_met)
    report.row(cells, one=one.details(), two=two.details())


def from_stores(options: Namespace, report: Report, folder: Path) -> None:
    for name in DESIGNS:
        passes, workers = (selected(options, f"{name}/{row}") for row in ("passes", "workers"))
        if not (passes or workers):
            continue
        with report.case(name):
            job = path_job(name, "sparse-group", options)
            X = job.problem.X
            with scratch_store(X, folder / f"{name}.zarr", X.nbytes) as store:
                if passes:
                    with report.case(f"{name}/passes"):
                        memory = max(int(options.memory_share * X.nbytes), 8_000_000)
                        passes_and_memory(name, job, store, memory, report)
                if workers:
                    two_workers(name, job, store, report)


def _on_workers(job: jobs.Job, store: Path, n_workers: int) -> ours.Fit:
    tiny = isolated.tiny_store(store.parent)
    ours.warm_up(job, tiny)
    with local_cluster(n_workers, threads=1), dask.config.set({"dsparse.scheduler": "client"}):
        for _ in range(n_workers + 1):  # So that every worker is likely to have had a task.
            ours.warm_up(job, tiny)
        return ours.measure(job, store)


def _cost(footprint: isolated.Footprint) -> str:
    return f"{footprint.reads:.1f} reads, {footprint.fit.summary()}"


def main() -> int:
    arguments = parser(__doc__)
    explanation = "dsparse.memory over the data's size, when passes are counted (default 0.25)"
    arguments.add_argument("--memory-share", type=float, default=0.25, help=explanation)
    options = arguments.parse_args()
    report = Report("Paths and cross-validation", options)
    report.note(NOTE.format(share=options.memory_share))
    with scratch_folder(options) as folder:
        from_stores(options, report, folder)
    with open_arena(options, report) as arena:
        against_peers(arena)
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
