"""`batch`: one operation over many files and folders, each of which succeeds or fails alone."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from embedkit.operations.batch_job import PROFILE_OPTIONS, Job, Outcome, Task
from embedkit.operations.batch_plan import Plan, Sources
from embedkit.operations.output import Dest
from embedkit.operations.source import StrPath

if TYPE_CHECKING:
    from concurrent.futures import Executor

__all__ = ["Outcome", "batch"]

# Starting workers takes about a tenth of a second, in which hundreds of headers can be read.
_SECONDS_ALONE = 1.0


def batch(
    operation: Callable[..., Any] | str,
    sources: Sources,
    dest: Dest = None,
    *,
    executor: "Executor | None" = None,
    jobs: int | None = None,
    skip_existing: bool = False,
    **options: Any,
) -> Generator[Outcome, None, None]:
    """Run `operation`, such as `embedkit.convert` or "convert", on files and folder trees.

    Returns a generator of each file's `Outcome`, in order. Work is done only a bounded way ahead
    of what has been taken from it, and stops when it is closed. Bad options are raised at once.

    `dest` is the folder that mirrors the tree, and `options` are the operation's keywords. `jobs`
    is the number of processes to start, or of the `executor`'s workers to keep busy; by default,
    one for each core. `skip_existing` passes over files whose output is already there.
    """
    if jobs is not None and jobs < 1:
        raise ValueError(f"jobs must be at least 1, not {jobs}")
    job = Job.of(operation if isinstance(operation, str) else operation.__name__, options)
    plan = Plan(job, sources, dest, skip_existing, _profile_files(options))
    return _outcomes(job, plan, executor, jobs)


def _profile_files(options: Mapping[str, Any]) -> Iterator[StrPath]:
    for given in map(options.get, PROFILE_OPTIONS):
        for each in given if isinstance(given, list | tuple) else [given]:
            if isinstance(each, str | os.PathLike) and os.path.isfile(each):
                yield each


def _outcomes(
    job: Job, plan: Plan, executor: "Executor | None", jobs: int | None
) -> Generator[Outcome, None, None]:
    steps = iter(plan)
    # Image codecs are C, and can crash. They get a worker even when there is only one.
    decodes = job.operation == "convert"
    if executor is None and (plan.is_single or (not decodes and jobs in (None, 1))):
        stays = plan.is_single or (jobs or _cores()) == 1
        deadline = time.monotonic() + _SECONDS_ALONE
        for step in steps:
            yield job.run(step) if isinstance(step, Task) else step
            if not stays and time.monotonic() > deadline:
                break
        else:
            return
    from embedkit.operations.batch_dispatch import Dispatcher

    with Dispatcher(job, executor, jobs or _cores(), bundles=not decodes) as dispatcher:
        yield from dispatcher.outcomes(steps)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
