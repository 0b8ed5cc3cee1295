"""Running the steps of a conversion side by side. The codecs and kernels release the GIL."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from embedkit.runtime.cores import cores
from embedkit.runtime.threads import Threads

_T = TypeVar("_T")
_U = TypeVar("_U")
_AHEAD = 2
_QUEUED = 2


def threads() -> int:
    """How many threads one step, or a codec library, may use."""
    return min(8, cores())


def most_under_way() -> int:
    """How many items `in_parallel` holds at most."""
    return threads() + _QUEUED + 1


def read_ahead(items: Iterator[_T]) -> Generator[_T, None, None]:
    """`items`, none of them None, made by another thread that keeps a few ahead of the taker."""
    with Threads(min(threads() - 1, 1)) as pool:
        coming = deque(pool.submit(next, items, None) for _ in range(_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item


def in_parallel(work: Callable[[_T], _U], items: Iterable[_T]) -> Iterator[_U]:
    """`work` on each of `items`, in order, with a bounded number under way.

    The caller's thread makes the items, and shares in the work whenever it is ahead.
    """
    workers = threads()
    running: deque[Future[_U]] = deque()
    with Threads(workers - 1) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            # A result is passed on as soon as it is ready, so that the next step can begin.
            while running and (len(running) > workers + _QUEUED or running[0].done()):
                yield pool.wait_for_result(running.popleft())
        while running:
            yield pool.wait_for_result(running.popleft())
