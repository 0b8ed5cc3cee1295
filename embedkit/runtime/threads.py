"""Threads for the length of one call, which work in any host program.

ThreadPoolExecutor refuses work once the main thread has ended. Queues are looked up when they are
needed, since gevent may replace them after this module is imported.
"""

import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

_T = TypeVar("_T")
_Call = tuple[Future[Any], Callable[[], object]]
_SECONDS_TO_END = 0.1


def start_thread(work: Callable[[], object]) -> threading.Thread | None:
    """A thread doing `work`; None if there are no more to be had, as when Python 3.12 exits."""
    thread = threading.Thread(target=work, name="embedkit", daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


class Threads(Executor):
    """Up to `size` threads, or failing any the caller's. A call has its caller's context."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._finished: set[threading.Thread] = set()
        self._closed = False

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        future: Future[_T] = Future()
        call = partial(copy_context().run, fn, *args, **kwargs)
        if len(self._threads) < self._size and (thread := start_thread(self._serve)):
            self._threads.append(thread)
        if self._threads:
            self._calls.put((future, call))
        else:
            _settle(future, call)
        return future

    def wait_for_result(self, future: Future[_T]) -> _T:
        """Until the result is ready, the caller takes on calls that no thread has begun."""
        with suppress(queue.Empty):
            while not future.done() and (item := self._calls.get_nowait()):
                _settle(*item)
                if not isinstance(error := item[0].exception(), Exception | None):
                    raise error  # an interrupt does not wait for its turn
        return future.result()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the calls that have begun, and cancel the others."""
        self._closed = True
        for _ in self._threads:
            self._calls.put(None)
        # After an error, the garbage collector may close a generator that owns these threads. It
        # can do so in one of them, or as Python exits, when from 3.13 on a join never returns.
        for thread in self._threads:
            if thread is not threading.current_thread() and not sys.is_finalizing():
                self._wait_for(thread)

    def _wait_for(self, thread: threading.Thread) -> None:
        """Wait for the thread's work however long that takes, but only briefly for its end.

        To end, a thread needs a lock of `threading`, which the garbage collector may be holding.
        """
        thread.join(_SECONDS_TO_END)
        while thread.is_alive() and thread not in self._finished:
            thread.join(_SECONDS_TO_END)

    def _serve(self) -> None:
        while item := self._calls.get():
            if self._closed:
                item[0].cancel()
            else:
                _settle(*item)
            del item  # the call's pixels are not held while this thread waits
        self._finished.add(threading.current_thread())


def _settle(future: Future[Any], call: Callable[[], object]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
