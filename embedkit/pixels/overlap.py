"""Running the steps of a conversion side by side. The codecs and kernels release the GIL."""

import queue
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from threading import Event
from typing import TypeVar

from embedkit.pixels.codec import threads
from embedkit.threads import Threads

_T = TypeVar("_T")
_U = TypeVar("_U")
_QUEUED = 6


def ahead(items: Iterator[_T]) -> Generator[_T, None, None]:
    """`items`, made by another thread as fast as it can. For views of memory already held."""
    made: queue.SimpleQueue[list[_T]] = queue.SimpleQueue()
    abandoned = Event()

    def make() -> None:
        try:
            for item in items:
                if abandoned.is_set():
                    break
                made.put([item])
        finally:
            made.put([])

    with Threads(1) as pool:
        maker = pool.submit(make)
        try:
            while next_items := made.get():
                yield from next_items
            maker.result()
        finally:
            abandoned.set()


def in_parallel(work: Callable[[_T], _U], items: Iterable[_T]) -> Iterator[_U]:
    """`work` on each of `items`, in order, with a bounded number under way."""
    workers = threads()
    running: deque[Future[_U]] = deque()
    with Threads(workers) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > workers + _QUEUED:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
