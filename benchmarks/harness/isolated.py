"""Fit from a store in a new process, so that its memory and its reads are the fit's alone."""

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

import dask

import dsparse
from benchmarks.harness import machine, ours
from benchmarks.harness.jobs import Job
from benchmarks.harness.stores import size_on_disk


@dataclass(frozen=True)
class Footprint:
    """``reads`` is bytes read over the store's size. ``idle`` is the peak RSS before the fit."""

    fit: ours.Fit
    reads: float
    idle: int
    peak: int

    def details(self) -> dict[str, float]:
        return {**self.fit.details(), "reads": self.reads, "idle": self.idle, "peak": self.peak}


def measure(job: Job, store: Path, memory: int) -> Footprint:
    """Fit on local threads with ``dsparse.memory`` set to ``memory`` bytes, and judge it."""
    tiny = tiny_store(store.parent)
    # Compiling here fills the cache on disk, and keeps the compiler out of the child's memory.
    ours.warm_up(job, tiny)
    light = replace(job, problem=replace(job.problem, X=None))
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        footprint = pool.submit(_fit, light, store, tiny, memory).result()
    return replace(footprint, fit=footprint.fit.judged(job))


def tiny_store(folder: Path) -> Path:
    store = folder / "warm-up.zarr"
    if not store.exists():
        dsparse.write_matrix(ours.tiny_design(), store)
    return store


def _fit(job: Job, store: Path, tiny: Path, memory: int) -> Footprint:
    ours.warm_up(job, tiny)
    idle, reads, peaks = machine.peak_rss(os.getpid()), [], []

    def run() -> ours.Fit:
        before = machine.bytes_read()
        result = ours.fit(job, store)
        reads.append(machine.bytes_read() - before)
        peaks.append(machine.peak_rss(os.getpid()))
        return result

    with dask.config.set({"dsparse.memory": memory, "dsparse.scheduler": "threads"}):
        fit = ours.median_time(run)
    # The first run's peak, since repeats would add whatever the allocator has not given back.
    return Footprint(fit, reads[-1] / size_on_disk(store), idle, peaks[0])
