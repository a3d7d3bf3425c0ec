"""Long work: progress, and one map over local cores or a Dask cluster."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from eiae_localization.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10


def progress(items: Iterable[Task], total: int | None, unit: str) -> Iterable[Task]:
    """The same items, with a bar on stderr once the work has proved long. A log gets few lines."""
    try:
        from tqdm import tqdm
    except ModuleNotFoundError:
        return items  # a drive folder needs no extra
    terminal = sys.stderr.isatty()
    return tqdm(
        items,
        total=total,
        unit=f" {unit}",
        unit_scale=(total or 0) > 10_000,
        delay=1.0 if terminal else 5.0,
        mininterval=0.2 if terminal else 5.0,
        leave=not terminal,
    )


def add_parallel_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", "-j", type=_jobs, default=-1, metavar="N", help="processes (default: one a core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local cores"
    )


def _jobs(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)


def parallel_map(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    jobs: int = -1,
    scheduler: str | None = None,
    unit: str = "run",
) -> list[Result]:
    """`function` of each task, in the tasks' order. Both must pickle; -1 jobs is one a core."""
    if scheduler:
        results = _on_cluster(function, tasks, scheduler)
    else:
        results = _on_cores(function, tasks, jobs)
    return list(progress(results, len(tasks), unit))


def _on_cores(
    function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Iterator[Result]:
    from joblib import Parallel, cpu_count, delayed

    jobs = max(1, min(cpu_count() if jobs < 0 else jobs, len(tasks)))
    yield from Parallel(jobs, return_as="generator")(delayed(function)(task) for task in tasks)


def _on_cluster(
    function: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str
) -> Iterator[Result]:
    from distributed import Client

    try:
        client: Any = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None
    with client:
        if not client.nthreads():
            print(f"{scheduler}: waiting for a worker to join", file=sys.stderr)
        for future in client.map(function, tasks, pure=False):
            yield future.result()
