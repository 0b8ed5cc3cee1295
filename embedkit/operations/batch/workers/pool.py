"""An executor of processes in which a worker that dies fails its own call and no other.

The standard library's pool fails every call then, cannot stop a call that has started, and may run
the caller's main module again in each worker. Here a thread supervises each worker.
"""

import pickle
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from embedkit import watchdog
from embedkit.operations.batch.job import WorkerError
from embedkit.operations.batch.workers.process import Worker

_T = TypeVar("_T")
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


class Pool(Executor):
    """Up to `size` workers. Shutting it down stops them at once, whatever they are doing."""

    def __init__(self, size: int, fork: bool) -> None:
        """Workers are forked now, before there are threads; otherwise spawned when needed."""
        self._calls: SimpleQueue[tuple[Future[Any], bytes] | None] = SimpleQueue()
        self._supervisors: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._closed = False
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
        self._calls.put((future, pickle.dumps(partial(fn, *args, **kwargs))))
        if (slot := len(self._supervisors)) < len(self._workers):
            supervisor = threading.Thread(target=self._supervise, args=(slot,), daemon=True)
            supervisor.start()
            self._supervisors.append(supervisor)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        for _ in self._workers:
            self._calls.put(None)
        workers = list(filter(None, self._workers))
        for number in (signal.SIGTERM, _KILL):  # a codec that holds the GIL hears no SIGTERM
            for worker in workers:
                worker.signal(number)
            deadline = time.monotonic() + 3 * watchdog.SECONDS_TO_UNWIND
            for supervisor in self._supervisors:
                supervisor.join(max(0, deadline - time.monotonic()))
        for worker in workers:
            worker.reap()

    def _supervise(self, slot: int) -> None:
        while item := self._calls.get():
            future, call = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._send(slot, call).receive())
                except Exception as error:
                    self._release(slot)
                    future.set_exception(error)
        self._release(slot)

    def _send(self, slot: int, call: bytes) -> Worker:
        """The worker in `slot`, or a new one if it died while idle, having been sent `call`."""
        if (worker := self._workers[slot]) and worker.send(call):
            return worker
        self._release(slot)
        with self._lock:
            if self._closed:
                raise WorkerError("the batch was stopped")
            worker = self._workers[slot] = Worker.spawned()
        worker.send(call)
        return worker

    def _release(self, slot: int) -> None:
        if worker := self._workers[slot]:
            worker.reap()
            self._workers[slot] = None
