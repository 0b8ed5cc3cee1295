"""`batch`: one operation over many files and folders, each of which succeeds or fails alone."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from itertools import chain
from typing import TYPE_CHECKING, Any, cast

from embedkit.files.location import Location
from embedkit.files.output import Dest
from embedkit.files.paths import StrPath, parse_location
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.plan import BatchPlan, Sources
from embedkit.operations.batch.table import find_operation
from embedkit.operations.batch.task import Outcome, Task
from embedkit.operations.profile_source import as_list
from embedkit.runtime.cores import cores
from embedkit.runtime.host import can_fork

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from embedkit.operations.compare.trees import Pairs

__all__ = ["Outcome", "batch"]

# How long a batch of headers runs alone before workers are worth starting, in either way.
_SECONDS_TO_FORK, _SECONDS_TO_SPAWN = 0.03, 1.0


def batch(
    operation: Callable[..., Any] | str,
    sources: Sources,
    dest: Dest = None,
    *,
    executor: "Executor | None" = None,
    jobs: int | None = None,
    skip_existing: bool = False,
    report: StrPath | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Generator[Outcome, None, None]:
    """Run an operation on many files and folder trees. Each file succeeds or fails alone.

    Sources, `dest`, `report` and profiles may be URLs, given as strings. Bad options raise at once.

    Args:
        operation: `inspect`, `check`, `compare`, `extract`, `embed`, `strip`, `convert` or
            `to_srgb`, or its name.
        sources: A file or a folder, or an iterable of them.
        dest: The output folder, which mirrors the input tree. For `compare`, the other file or
            folder.
        executor: A `concurrent.futures.Executor` to run on. By default the batch starts its own
            processes.
        jobs: How many workers to keep busy. By default there is one for each core.
        skip_existing: Skip each file whose output is already there, and is not empty or cut.
        report: A .csv or .html file to write, once the last outcome has been taken.
        overwrite: Replace a file under a name that embedkit made up, too, such as NAME.icc.
        options: The operation's own keywords.

    Returns:
        A generator of each file's `Outcome`, in order. Iterate over it to get the work done.
        Closing it stops the work.
    """
    if jobs is not None and jobs < 1:
        raise ValueError(f"jobs must be at least 1, not {jobs}")
    chosen = find_operation(operation if isinstance(operation, str) else operation.__name__)
    job = Job.prepare(chosen, {**options, "overwrite": overwrite} if chosen.writes else options)
    audit = None
    if any(map(options.get, chosen.audit_options)):
        from embedkit.operations.batch.audit import Audit

        is_alone = isinstance(sources, str | os.PathLike) or hasattr(sources, "read")
        listed = list(cast(Any, [sources] if is_alone else sources))
        sources, audit = listed, Audit(listed, options, report)
        if options.get("against"):
            job = job._replace(options={**job.options, "against": None, "pixels": True})
    if chosen.pairs:
        from embedkit.operations.compare.trees import Pairs

        plan: BatchPlan | Pairs = Pairs(sources, dest)
    else:
        plan = BatchPlan(job, sources, dest, skip_existing, _list_profile_files(job, options))
    outcomes = _run_plan(job, plan, executor, jobs)
    if audit:
        outcomes = audit.follow(outcomes)
    if report is None:
        return outcomes
    from embedkit.operations.batch.report import Report

    return Report(report, job).record(outcomes)


def _list_profile_files(job: Job, options: Mapping[str, Any]) -> Iterator[Location]:
    for given in map(options.get, job.operation.profile_options()):
        for each in as_list(given):
            if isinstance(each, str | os.PathLike) and (place := parse_location(each)).is_file():
                yield place


def _run_plan(
    job: Job, plan: "BatchPlan | Pairs", executor: "Executor | None", jobs: int | None
) -> Generator[Outcome, None, None]:
    steps, pace = iter(plan), 0.0
    # Image codecs are C, and can crash. They get a worker even when there is only one.
    if executor is None and (plan.is_single or (not job.decodes and jobs in (None, 1))):
        stays = plan.is_single or (jobs or cores()) == 1
        patience = _SECONDS_TO_FORK if can_fork() else _SECONDS_TO_SPAWN
        start, done = time.perf_counter(), 0
        for step in steps:
            yield job.run(step) if isinstance(step, Task) else step
            done += isinstance(step, Task)
            if not stays and (elapsed := time.perf_counter() - start) > patience:
                pace = done / elapsed
                break
    if (first := next(steps, None)) is not None:
        from embedkit.operations.batch.workers import Dispatcher

        with closing(Dispatcher(job, executor, jobs or cores(), can_fork())) as dispatcher:
            yield from dispatcher.outcomes(chain([first], steps), pace)
