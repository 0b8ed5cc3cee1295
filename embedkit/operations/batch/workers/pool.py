"""An executor of processes in which a worker that dies fails its own call and no other.

The standard library's pool fails every call then, cannot stop a call that has started, and may run
the caller's main module again in each worker. Here a thread supervises each worker, and makes the
calls itself if no worker can be started.
"""

import pickle
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from embedkit import limits
from embedkit.operations.batch.task import WorkerError
from embedkit.operations.batch.workers.memory import Ledger, available_memory
from embedkit.operations.batch.workers.process import Worker
from embedkit.runtime import host, threads, watchdog

_T = TypeVar("_T")


class Pool(Executor):
    """Up to `size` workers, as memory allows. A shutdown stops the workers at once."""

    def __init__(self, size: int, fork: bool) -> None:
        """Workers are forked now, before there are threads; otherwise spawned when needed."""
        self._calls: queue.SimpleQueue[tuple[Future[Any], bytes] | None] = queue.SimpleQueue()
        self._supervisors: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._closed = False
        self.why_no_workers: str | None = None
        """Set once a call has had to be made in this process."""
        self._ledger = Ledger(available_memory(), size)
        size = self._ledger.workers
        forked: list[Worker] = []
        while fork and len(forked) < size:
            try:
                forked.append(Worker.forked(forked))
            except OSError:  # no more processes or descriptors; make do with these
                size = max(1, len(forked))
                break
        self._workers: list[Worker | None] = [*forked, *[None] * (size - len(forked))]

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        future: Future[_T] = Future()
        call, slot = pickle.dumps(partial(fn, *args, **kwargs)), len(self._supervisors)
        supervise = partial(copy_context().run, self._supervise, slot)  # for the wording of errors
        if slot < len(self._workers) and (new := threads.start_thread(supervise)):
            self._supervisors.append(new)
        if self._supervisors:
            self._calls.put((future, call))
        else:
            self._settle(0, future, call)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        for _ in self._workers:
            self._calls.put(None)
        workers = list(filter(None, self._workers))
        for end in (Worker.stop, Worker.kill):  # a codec that holds the GIL hears no request
            for worker in workers:
                end(worker)
            deadline = time.monotonic() + 3 * watchdog.SECONDS_TO_UNWIND
            for supervisor in self._supervisors:
                supervisor.join(max(0, deadline - time.monotonic()))
        for worker in workers:
            worker.reap()
        if self.why_no_workers:  # a thread cannot be stopped, and must not write after we return
            for supervisor in self._supervisors:
                supervisor.join()

    def _supervise(self, slot: int) -> None:
        limits.reserve_memory.set(partial(self._ledger.reserve, slot))  # for calls made here
        while item := self._calls.get():
            self._settle(slot, *item)
        self._release(slot)

    def _settle(self, slot: int, future: Future[Any], call: bytes) -> None:
        if future.set_running_or_notify_cancel():
            try:
                worker, reserve = self._send(slot, call), partial(self._ledger.reserve, slot)
                future.set_result(worker.receive(reserve) if worker else pickle.loads(call)())
            except Exception as error:
                self._release(slot)
                future.set_exception(error)
            finally:
                self._ledger.release(slot)

    def _send(self, slot: int, call: bytes) -> Worker | None:
        """Send `call` to the worker in `slot`, or to a new worker if that died while idle."""
        if (worker := self._workers[slot]) and worker.send(call):
            return worker
        self._release(slot)
        if worker := None if self.why_no_workers else self._spawn(slot):
            worker.send(call)
        elif self._closed:
            raise WorkerError("the batch was stopped")
        return worker

    def _spawn(self, slot: int) -> Worker | None:
        cause = "no Python interpreter was found"
        for python in host.list_interpreters():
            with self._lock:
                if self._closed:
                    return None
                try:
                    worker = self._workers[slot] = Worker.spawned(python)
                except (OSError, RuntimeError, TypeError) as error:  # the last is gevent's refusal
                    cause = f"{python} cannot be run: {error}"
                    continue
            if worker.greets():
                return worker
            self._release(slot)
            cause = f"{python} cannot run embedkit"
        self.why_no_workers = cause
        return None

    def _release(self, slot: int) -> None:
        if worker := self._workers[slot]:
            worker.reap()
            self._workers[slot] = None
