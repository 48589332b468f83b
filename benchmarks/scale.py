"""Fits from stores far larger than the memory budget: passes, time and peak memory."""

import sys
from argparse import Namespace
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import dask
import numpy as np

from benchmarks.harness import command, designs, isolated, jobs, machine, ours, simulations
from benchmarks.harness.judge import Problem
from benchmarks.harness.options import parser, scratch_folder, selected
from benchmarks.harness.report import Report, figure, measurement
from benchmarks.harness.stores import StoredMatrix, plain_read_seconds, scratch_store, size_on_disk

WORKERS = 2
WORKER_MEMORY = "1GB"
PROCESS_LIMIT = 1.5e9
# What "only vectors of length p" is taken to mean. A column of the data is 1,000 values.
VECTOR_LIMIT = 20
NOTE = (
    "Every gap is the judge's, from the coefficients and the store as zarr itself reads it. Stores "
    "have just been written, so the page cache holds as much of them as fits. `reads` is the bytes "
    "that the process read, over the size of the store."
)


@dataclass(frozen=True)
class Sizes:
    text: tuple[int, int, int]
    gaussian: tuple[int, int]
    # Below the narrower Gaussian store too, so that neither width is fitted from memory.
    gaussian_memory: int


FULL = Sizes((16_087, 4_272_227, 100_000_000), (1_000, 1_000_000), 200_000_000)
QUICK = Sizes((500, 60_000, 500_000), (200, 100_000), 12_000_000)


class Scale:
    def __init__(self, options: Namespace, report: Report, folder: Path) -> None:
        self.options, self.report, self.folder = options, report, folder
        self.sizes = QUICK if options.quick else FULL

    def triazines(self) -> None:
        terms, y = designs.expansion("triazines5", self.options.data, self.options.quick)
        with scratch_store(
            terms, self.folder / "triazines.zarr", 8 * np.prod(terms.shape)
        ) as store:
            problem = Problem(StoredMatrix(store), y, designs.POLYNOMIAL_GROUP_SIZE)
            self._through_command("triazines5", jobs.at_gamma(problem, 1e-2), store, max_passes=10)

    def text(self) -> None:
        n_samples, n_features, n_entries = self.sizes.text
        counts = simulations.text_counts(n_samples, n_features, n_entries)
        blocks = simulations.text_blocks(n_samples, counts)
        with scratch_store(blocks, self.folder / "sparse.zarr", 16 * n_entries) as store:
            X, group_size = StoredMatrix(store), designs.POLYNOMIAL_GROUP_SIZE
            problem = Problem(X, simulations.response(X, group_size, counts), group_size)
            self._through_command("sparse", jobs.at_tenth(problem), store, max_passes=None)

    def gaussian(self) -> None:
        n_features = self.sizes.gaussian[1]
        with self._gaussian_store(n_features) as store:
            job = self._gaussian_job(store)
            if selected(self.options, "gaussian/one-pass"):
                self._one_pass(job, store)
            wide = isolated.measure(job, store, self.sizes.gaussian_memory)
            fit, size = wide.fit, _size(job, store)
        measured = f"{size}: {fit.summary()}, {wide.reads:.2f} reads"
        is_met = fit.passed and fit.n_passes <= 4
        cells = measurement("gaussian/passes", measured, "at most 4 passes", is_met)
        self.report.row(cells, **wide.details())
        if selected(self.options, "gaussian/growth"):
            with self._gaussian_store(n_features // 10) as store:
                job = self._gaussian_job(store)
                self._growth(isolated.measure(job, store, self.sizes.gaussian_memory), wide)

    def _through_command(
        self, name: str, job: jobs.Job, store: Path, max_passes: int | None
    ) -> None:
        run = command.regress(job, store, workers=WORKERS, memory=WORKER_MEMORY)
        measured = (
            f"{_size(job, store)}: {run.fit.summary()}, {run.summary['n_nonzero']:,} non-zeros; "
            f"the whole command {figure(run.wall_seconds)} s"
        )
        target = f"certified in at most {max_passes} passes" if max_passes else "certified"
        is_met = run.fit.passed and run.summary["certificate"]["converged"]
        is_met = is_met and run.fit.n_passes <= (max_passes or np.inf)
        cells = measurement(f"{name}/passes", measured, target, is_met)
        self.report.row(cells, **run.fit.details(), alpha=job.alphas[0], summary=run.summary)

        driver, *others = (f"{peak / 1e6:,.0f} MB" for peak in run.peaks)
        measured = f"peak RSS: driver {driver}; its children {', '.join(others)}"
        target = f"every process under {PROCESS_LIMIT / 1e9:g} GB"
        cells = measurement(f"{name}/memory", measured, target, max(run.peaks) < PROCESS_LIMIT)
        self.report.row(cells, peaks=run.peaks)

    def _one_pass(self, job: jobs.Job, store: Path) -> None:
        """Above the largest penalty a fit is one pass, and its set-up is charged to that pass."""
        empty, threads = jobs.Job(job.problem, 11 * job.alphas), machine.cores()
        ours.warm_up(job, isolated.tiny_store(self.folder))
        with dask.config.set({"dsparse.memory": self.sizes.gaussian_memory}):
            pairs = [(plain_read_seconds(store, threads), ours.fit(empty, store)) for _ in range(3)]
        plain, fits = median(seconds for seconds, _ in pairs), [fit for _, fit in pairs]
        scan, size = median(fit.seconds for fit in fits), size_on_disk(store) / 1e9
        measured = (
            f"{scan / plain:.2f} times: {figure(scan)} s ({size / scan:.1f} GB/s) against "
            f"{figure(plain)} s ({size / plain:.1f} GB/s), both on {threads} threads"
        )
        if any(fit.n_passes != 1 or fit.coefs.nnz for fit in fits):
            raise RuntimeError("a fit above the largest penalty was not one pass to an empty model")
        cells = measurement("gaussian/one-pass", measured, "at most 2 times", scan <= 2 * plain)
        self.report.row(cells, pass_seconds=scan, plain_seconds=plain)

    def _growth(self, narrow: isolated.Footprint, wide: isolated.Footprint) -> None:
        ratio, is_valid = (
            wide.fit.seconds / narrow.fit.seconds,
            narrow.fit.passed and wide.fit.passed,
        )
        measured = f"{ratio:.1f} times the time; a tenth of the columns took {narrow.fit.summary()}"
        cells = measurement(
            "gaussian/growth", measured, "at most 12 times", is_valid and ratio <= 12
        )
        self.report.row(cells, narrow=narrow.details(), wide=wide.details())

        vectors = (wide.peak - narrow.peak) / (8 * 0.9 * self.sizes.gaussian[1])
        measured = (
            f"peak RSS from {narrow.peak / 1e6:,.0f} MB to {wide.peak / 1e6:,.0f} MB: "
            f"{vectors:.1f} float64 vectors of length p"
        )
        target = f"vectors only, taken as at most {VECTOR_LIMIT}"
        self.report.row(measurement("gaussian/growth", measured, target, vectors <= VECTOR_LIMIT))

    def _gaussian_store(self, n_features: int) -> AbstractContextManager[Path]:
        n_samples = self.sizes.gaussian[0]
        blocks = simulations.gaussian_blocks(n_samples, n_features)
        return scratch_store(blocks, self.folder / "gaussian.zarr", 8 * n_samples * n_features)

    def _gaussian_job(self, store: Path) -> jobs.Job:
        """The signal lies in the columns that both widths share, so their responses are equal."""
        X, group_size = StoredMatrix(store), designs.SIMULATED_GROUP_SIZE
        y = simulations.response(X, group_size, np.ones(self.sizes.gaussian[1] // 10))
        return jobs.at_tenth(Problem(X, y, group_size))


def _size(job: jobs.Job, store: Path) -> str:
    n_samples, n_features = job.problem.X.shape
    return f"{n_samples:,} x {n_features:,}, {figure(size_on_disk(store) / 1e9)} GB"


def main() -> int:
    options = parser(__doc__).parse_args()
    report = Report("Out of core", options)
    report.note(NOTE)
    with scratch_folder(options) as folder:
        scale = Scale(options, report, folder)
        for name, run, rows in [
            ("triazines5", scale.triazines, ["passes", "memory"]),
            ("sparse", scale.text, ["passes", "memory"]),
            ("gaussian", scale.gaussian, ["one-pass", "passes", "growth"]),
        ]:
            if any(selected(options, f"{name}/{row}") for row in rows):
                with report.case(name):
                    run()
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
