"""How much memory and how many cores this process may really use."""

import os
from functools import cache

import dask
from dask.system import cpu_count
from dask.utils import parse_bytes

from dsparse.errors import InputError

DEFAULT_MEMORY_SHARE = 0.5


def available_cores() -> int:
    """The cores allowed by affinity, cgroups and Slurm; one inside a dask task."""
    if inside_task():
        return 1
    return max(1, min(_machine_cores(), _slurm_number("SLURM_CPUS_PER_TASK") or _machine_cores()))


def usable_memory() -> int:
    """The bytes allowed by the machine, cgroups, rlimits and Slurm."""
    from distributed.system import MEMORY_LIMIT

    per_core = _slurm_number("SLURM_MEM_PER_CPU") * (_slurm_number("SLURM_CPUS_ON_NODE") or 1)
    mebibytes = _slurm_number("SLURM_MEM_PER_NODE") or per_core
    return min(MEMORY_LIMIT, mebibytes * 2**20) if mebibytes else MEMORY_LIMIT


def memory_budget(limit: int | None = None) -> int:
    """The bytes of data that one process may hold: ``dsparse.memory``, or a share of ``limit``."""
    setting = dask.config.get("dsparse.memory", None)
    if setting is None:
        return int(DEFAULT_MEMORY_SHARE * (limit or _task_memory() or usable_memory()))
    try:
        budget = parse_bytes(setting)
    except (ValueError, TypeError, AttributeError):
        budget = 0
    if budget <= 0:
        raise InputError(f"dsparse.memory is {setting!r}; give a positive size such as '500MB'")
    return budget


def inside_task() -> bool:
    """Whether a dask worker is running this thread."""
    from distributed.worker import thread_state

    return hasattr(thread_state, "execution_state")


def _task_memory() -> int:
    """This thread's part of its worker's memory limit, or 0 outside a task."""
    from distributed import get_worker

    if not inside_task():
        return 0
    worker = get_worker()
    return (worker.memory_manager.memory_limit or 0) // worker.state.nthreads


@cache
def _machine_cores() -> int:
    return cpu_count()


def _slurm_number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0
