"""Keeping an executor busy with a bounded number of tasks, and their outcomes in order."""

import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from typing import NamedTuple

from embedkit.files.location import Location, absolute
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.task import Outcome, Task, WorkerError, report_failure
from embedkit.operations.batch.workers.pool import Pool

# Chunks for each worker: handed over at a time, and in all while an earlier one is slow.
_RUNNING, _WAITING = 2, 16
_LARGEST_CHUNK = 32  # of tasks that read only headers, and cost less to run than to send
_SECONDS_A_CHUNK = 0.02  # beside which its round trip, of about a millisecond, is little


class _Chunk(NamedTuple):
    steps: list[Task | Outcome]
    future: Future[list[Outcome]]


class Dispatcher:
    """Runs tasks on `executor`; without one, or once that is broken, on processes of its own."""

    def __init__(self, job: Job, executor: Executor | None, jobs: int, fork: bool) -> None:
        self._job = job._replace(folder=absolute(os.curdir)) if executor else job
        self._pool = Pool(jobs, fork and not executor)
        self._executor = executor or self._pool
        self._jobs = jobs
        self._largest = 1 if job.decodes else _LARGEST_CHUNK
        self._queue: deque[_Chunk] = deque()
        self._has_warned = False

    def close(self) -> None:
        for chunk in self._queue:
            chunk.future.cancel()
        self._pool.shutdown(cancel_futures=True)

    def outcomes(self, steps: Iterable[Task | Outcome], pace: float) -> Iterator[Outcome]:
        """`pace` is how many tasks a second have been done so far, or 0 if none has."""
        least = pace * _SECONDS_A_CHUNK
        chunk: list[Task | Outcome] = []
        for count, step in enumerate(steps):
            chunk.append(
                self._job.run(step) if isinstance(step, Task) and _must_run_here(step) else step
            )
            # Chunks grow with the batch, so that a few large files are still shared out.
            if len(chunk) >= min(self._largest, max(least, count // (4 * self._jobs))):
                self._queue.append(self._submit(chunk))
                chunk = []
                yield from self._drain(_RUNNING * self._jobs, _WAITING * self._jobs)
        self._queue.append(self._submit(chunk))
        yield from self._drain(1, 1)

    def _drain(self, most_running: int, most_waiting: int) -> Iterator[Outcome]:
        """Deliver what is ready, and wait until there is room for more."""
        while self._queue:
            running = [chunk.future for chunk in self._queue if not chunk.future.done()]
            if self._queue[0].future.done():
                yield from self._collect(self._queue.popleft())
            elif len(running) >= most_running or len(self._queue) >= most_waiting:
                wait(running, return_when=FIRST_COMPLETED)
            else:
                return

    def _submit(self, steps: list[Task | Outcome]) -> _Chunk:
        tasks = [step for step in steps if isinstance(step, Task)]
        future: Future[list[Outcome]] = Future()
        if not tasks:
            future.set_result([])
            return _Chunk(steps, future)
        try:
            # As one opaque callable, since Dask looks inside arguments for tasks of its own.
            future = self._executor.submit(partial(self._job.run_all, tasks))
        except BrokenExecutor as error:
            future.set_exception(error)
        except Exception as error:
            raise WorkerError(f"the batch cannot go on: {error}") from error
        return _Chunk(steps, future)

    def _collect(self, chunk: _Chunk) -> Iterator[Outcome]:
        steps, future = chunk
        error = WorkerError("the work was cancelled") if future.cancelled() else future.exception()
        if (cause := self._pool.why_no_workers) and not self._has_warned:
            self._has_warned = True
            message = f"the batch runs in threads, where a codec's crash ends the program: {cause}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        if error is None:
            results = iter(future.result())
            yield from (next(results) if isinstance(step, Task) else step for step in steps)
        elif len(steps) > 1 or isinstance(error, BrokenExecutor):
            # One dead worker breaks a ProcessPoolExecutor for good, and fails all that it holds.
            if isinstance(error, BrokenExecutor):
                self._executor = self._pool
            self._queue.extendleft(reversed([self._submit([step]) for step in steps]))
        else:
            assert isinstance(steps[0], Task)
            if not isinstance(error, WorkerError):
                cause = str(error).partition("\n")[0]
                error = WorkerError(f"the worker failed: {type(error).__name__}: {cause}")
            yield report_failure(steps[0].entry, error)


def _must_run_here(task: Task) -> bool:
    """Whether the task has a file that only this process has open, or holds in its memory."""
    files = (file for file in (task.entry.source, task.dest) if file is not None)
    return any(not isinstance(file, Location) or file.is_private for file in files)
