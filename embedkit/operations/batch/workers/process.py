"""A worker process, from both ends: pickled calls go down one pipe, and results up another.

Before its result, a worker may send up a reservation of memory, and wait until that is granted.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, NamedTuple, NoReturn

from embedkit import limits
from embedkit.operations.batch.task import WorkerError
from embedkit.runtime import watchdog
from embedkit.wording import option

_GREETING = b"embedkit is ready\n"
_BOOT = f"""import os, sys
if sys.implementation.cache_tag == {sys.implementation.cache_tag!r}:
    sys.path[:] = sys.argv[1:]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from {__name__} import serve
    serve(0, 1, {_GREETING!r})
"""
_GRANT = pickle.dumps(bool)  # a call that does nothing
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


class _Reservation(NamedTuple):
    amount: int


class Worker:
    def __init__(
        self, pid: int, requests: IO[bytes], results: IO[bytes], wait: Callable[[], int]
    ) -> None:
        self._pid, self._requests, self._results, self._wait = pid, requests, results, wait
        self._status: int | None = None

    @classmethod
    def spawned(cls, python: str) -> "Worker":
        """A new interpreter, which needs a tenth of a second or more to import embedkit."""
        import subprocess

        # Apart from the host's process group or console, whose signals are the host's to answer.
        process = subprocess.Popen(
            [python, "-P", "-c", _BOOT, *(each for each in sys.path if isinstance(each, str))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert process.stdin is not None
        assert process.stdout is not None
        return cls(process.pid, process.stdin, process.stdout, process.wait)

    @classmethod
    def forked(cls, siblings: list["Worker"]) -> "Worker":
        """A copy of this process, ready at once. Only where `host.can_fork`."""
        (child_in, parent_out), (parent_in, child_out) = os.pipe(), os.pipe()
        if (pid := os.fork()) == 0:
            try:
                os.close(parent_out)  # while a pipe is open here, the parent's death goes unnoticed
                os.close(parent_in)
                for sibling in siblings:
                    sibling._close()
                serve(child_in, child_out)
            finally:
                os._exit(1)
        os.close(child_in)
        os.close(child_out)

        def wait() -> int:
            with suppress(ChildProcessError):  # where SIGCHLD is ignored
                return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            return 0

        return cls(pid, open(parent_out, "wb"), open(parent_in, "rb"), wait)

    def greets(self) -> bool:
        """Whether a spawned program has become a worker. Earlier output is passed over."""
        with suppress(OSError):
            return any(line.endswith(_GREETING) for line in iter(self._results.readline, b""))
        return False

    def send(self, call: bytes) -> bool:
        """Send a call; False if the worker died before the call arrived."""
        with suppress(OSError, ValueError):  # the latter once we have hung up
            self._requests.write(call)
            self._requests.flush()
            return True
        return False

    def receive(self, reserve: Callable[[int], None]) -> Any:
        """The call's result. `reserve` returns once the worker may have so many bytes."""
        try:
            while isinstance(message := pickle.load(self._results), _Reservation):
                reserve(message.amount)
                self.send(_GRANT)
            return message
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self.reap()
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            was_stopped = status in (1, -signal.SIGTERM, 128 + signal.SIGTERM)
            advice = (
                f"if memory ran out, try fewer {option('jobs')}, or a lower {option('max_memory')}"
            )
            cause = f"the worker process died ({how})"
            raise WorkerError(cause, remedy="" if was_stopped else advice) from None

    def stop(self) -> None:
        """Ask the worker to tidy up and end. On Windows any signal kills, so there we hang up."""
        if os.name == "nt":
            with suppress(OSError):
                self._requests.close()
        else:
            self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._signal(_KILL)

    def _signal(self, number: int) -> None:
        if self._status is None:
            with suppress(OSError):
                os.kill(self._pid, number)

    def reap(self) -> int:
        """Hang up, which ends the process if nothing else has, and return its exit status."""
        if self._status is None:
            self._close()
            self._status = self._wait()
        return self._status

    def _close(self) -> None:
        for pipe in (self._requests, self._results):
            with suppress(OSError):
                pipe.close()


def serve(child_in: int, child_out: int, greeting: bytes = b"") -> NoReturn:
    """A worker's life: answer calls until it is told to stop, or its parent is gone."""
    requests, results = os.fdopen(os.dup(child_in), "rb"), os.fdopen(os.dup(child_out), "wb")
    for descriptor in (0, 1):  # so that no library or child process can disturb the pickles
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    calls: SimpleQueue[Callable[[], object]] = SimpleQueue()
    asking = threading.Lock()

    def reserve(amount: int) -> None:
        with asking:
            results.write(pickle.dumps(_Reservation(amount)))
            results.flush()
            calls.get()()

    limits.reserve_memory.set(reserve)
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # it is for the parent to stop its workers
        signal.signal(signal.SIGTERM, _stop)
        watchdog.start()
        threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
        results.write(greeting)
        results.flush()
        while True:
            results.write(pickle.dumps(calls.get()()))
            results.flush()
    finally:
        os._exit(1)  # without waiting for a codec's threads


def _listen(requests: IO[bytes], calls: SimpleQueue[Callable[[], object]]) -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(requests))
    finally:
        if os.name == "nt":
            signal.raise_signal(signal.SIGTERM)
        else:
            os.kill(os.getpid(), signal.SIGTERM)  # which also breaks off a call to the system
        calls.put(sys.exit)  # in case the signal came to this thread
        watchdog.end_soon(signal.SIGTERM)


def _stop(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the tidying short
    raise SystemExit
