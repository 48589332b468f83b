"""Progress on standard error: a live bar on a terminal, and a line for each step in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Report: TypeAlias = Callable[[int, int, str], None]
"""Takes the units of work finished, their total, and a description of the latest step."""


@contextmanager
def show_progress(enabled: bool) -> Iterator[Report]:
    if not enabled:
        yield lambda done, total, text: None
    elif sys.stderr.isatty():
        with _live_bar() as report:
            yield report
    else:
        yield _log_lines()


@contextmanager
def _live_bar() -> Iterator[Report]:
    from rich import progress
    from rich.console import Console

    columns = [
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    ]
    with progress.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("reading", total=None)
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=text
        )


def _log_lines() -> Report:
    start = time.monotonic()

    def report(done: int, total: int, text: str) -> None:
        elapsed = time.monotonic() - start
        print(f"{elapsed:7.1f} s  {done}/{total}  {text}", file=sys.stderr, flush=True)

    return report
