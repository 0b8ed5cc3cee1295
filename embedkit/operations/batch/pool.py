"""An executor of processes in which a worker that dies fails its own call and no other.

The standard library's pool fails every call then, cannot stop a call that has started, and may run
the caller's main module again in each worker. Here a thread minds each worker.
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

from embedkit.files import watchdog
from embedkit.operations.batch.job import WorkerError
from embedkit.operations.batch.worker import Worker

_T = TypeVar("_T")
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


class Pool(Executor):
    """Up to `size` workers. Shutting it down stops them at once, whatever they are doing."""

    def __init__(self, size: int, fork: bool) -> None:
        """Workers are forked now, before there are threads; otherwise spawned when needed."""
        self._calls: SimpleQueue[tuple[Future[Any], bytes] | None] = SimpleQueue()
        self._minders: list[threading.Thread] = []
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
        if (place := len(self._minders)) < len(self._workers):
            minder = threading.Thread(target=self._mind, args=(place,), daemon=True)
            minder.start()
            self._minders.append(minder)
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
            for minder in self._minders:
                minder.join(max(0, deadline - time.monotonic()))
        for worker in workers:
            worker.retire()

    def _mind(self, place: int) -> None:
        while item := self._calls.get():
            future, call = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._given(place, call).answer())
                except Exception as error:
                    self._vacate(place)
                    future.set_exception(error)
        self._vacate(place)

    def _given(self, place: int, call: bytes) -> Worker:
        """The worker at `place`, or a new one if it died while idle, having been sent `call`."""
        if (worker := self._workers[place]) and worker.takes(call):
            return worker
        self._vacate(place)
        with self._lock:
            if self._closed:
                raise WorkerError("the batch was stopped")
            worker = self._workers[place] = Worker.spawned()
        worker.takes(call)
        return worker

    def _vacate(self, place: int) -> None:
        if worker := self._workers[place]:
            worker.retire()
            self._workers[place] = None
