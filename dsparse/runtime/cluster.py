"""Worker processes on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client, LocalCluster

from dsparse.errors import InputError
from dsparse.runtime.resources import available_cores, usable_memory


@contextmanager
def local_cluster(n_workers: int, *, threads: int | None = None) -> Iterator[Client]:
    """Start workers that share the allowed cores and listen on loopback only; stop them on exit."""
    if n_workers < 1:
        raise InputError(f"the number of workers is {n_workers}; it must be at least 1")
    environment = dict(os.environ)
    try:
        with (
            LocalCluster(
                n_workers=n_workers,
                threads_per_worker=threads or max(1, available_cores() // n_workers),
                memory_limit=usable_memory() // n_workers,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            ) as cluster,
            Client(cluster) as client,
        ):
            yield client
    finally:
        # Nannies put their one-thread settings into our environment, and leave them there.
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
