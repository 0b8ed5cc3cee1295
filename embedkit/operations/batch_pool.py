"""An executor of processes in which a worker that dies fails its own call and no other.

The standard library's pool fails every call then, cannot stop a call that has started, and runs
the caller's main module again in each worker. Here a thread minds each worker, and passes it
pickles over its standard input and output.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, BinaryIO, NoReturn, TypeVar

from embedkit.errors import EmbedkitError
from embedkit.operations import watchdog

_T = TypeVar("_T")

# Ctrl-C reaches the whole process group, but it is for the parent to stop its workers.
_BOOT = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]\n"
    f"from {__name__} import serve; serve()"
)
_SECONDS_TO_TIDY_UP = 3 * watchdog.SECONDS_TO_UNWIND


class WorkerError(EmbedkitError):
    """The process that had a file died, or could not be reached."""

    code = "worker-died"


class Pool(Executor):
    """Starts up to `size` workers, as they are needed. Shutting it down stops them at once."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._minders = 0
        self._workers: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        future: Future[_T] = Future()
        self._calls.put((future, partial(fn, *args, **kwargs)))
        if self._minders < self._size:
            self._minders += 1
            threading.Thread(target=self._mind, daemon=True).start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
            workers = list(self._workers)
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
        for worker in workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(max(0, deadline - time.monotonic()))
            worker.kill()  # a codec that holds the GIL silences even the watchdog
            worker.wait()
        for _ in range(self._minders):
            self._calls.put(None)

    def _mind(self) -> None:
        worker = None
        while item := self._calls.get():
            future, call = item
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if worker and worker.poll() is not None:  # it died while idle, through no file
                    self._retire(worker)
                    worker = None
                worker = worker or self._start()
                future.set_result(_ask(worker, call))
            except Exception as error:
                self._retire(worker)
                worker = None
                future.set_exception(error)
        self._retire(worker)

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise WorkerError("the batch was stopped")
            command = [sys.executable, "-P", "-c", _BOOT, *sys.path]
            worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._workers.add(worker)
            return worker

    def _retire(self, worker: subprocess.Popen[bytes] | None) -> None:
        if worker:
            with suppress(OSError), worker:  # which closes its pipes and waits for it
                worker.kill()
            with self._lock:
                self._workers.discard(worker)


def _ask(worker: subprocess.Popen[bytes], call: Callable[[], _T]) -> _T:
    assert worker.stdin is not None
    assert worker.stdout is not None
    try:
        worker.stdin.write(pickle.dumps(call))
        worker.stdin.flush()
        answer: _T = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            worker.wait(_SECONDS_TO_TIDY_UP)
        code = worker.returncode or 0
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        raise WorkerError(
            f"the worker process died ({how}); if memory ran out, try fewer --jobs"
        ) from None
    return answer


def serve() -> None:
    """A worker's life: answer calls until it is told to stop, or its parent is gone."""
    questions, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    for descriptor in (0, 1):  # so that no library or child process can disturb the pickles
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    calls: SimpleQueue[Callable[[], object]] = SimpleQueue()
    try:
        signal.signal(signal.SIGTERM, _stop)
        watchdog.start()
        threading.Thread(target=_listen, args=(questions, calls), daemon=True).start()
        while True:
            answers.write(pickle.dumps(calls.get()()))
            answers.flush()
    except (SystemExit, BrokenPipeError):
        os._exit(1)  # without waiting for a codec's threads


def _listen(questions: BinaryIO, calls: SimpleQueue[Callable[[], object]]) -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(questions))
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
        calls.put(sys.exit)  # in case the signal came to this thread


def _stop(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the tidying short
    raise SystemExit
