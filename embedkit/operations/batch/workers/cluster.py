"""A Dask cluster as the executor of a batch. Its workers must reach the same files or URLs."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from embedkit.errors import UnsupportedError
from embedkit.operations.batch.task import WorkerError
from embedkit.runtime import threads
from embedkit.wording import option

_T = TypeVar("_T")
_SECONDS_BETWEEN_LOOKS = 5


@contextmanager
def cluster(address: str, tell: Callable[[str], None]) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at `address`, and the number of threads that it has now.

    Work waits while the cluster has no workers, as they may be on their way. `tell` hears of that.
    """
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise UnsupportedError(
            f'{option("scheduler")} needs the dask extra (pip install "dask[distributed]")'
        ) from None
    for name in ("distributed", "distributed.client"):  # the command reports failures itself
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise WorkerError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        finished = threading.Event()

        def size(before: int) -> int:
            now: int = sum(client.nthreads().values())
            if before and not now:
                tell(f"the scheduler has no workers; waiting for one: dask worker {address}")
            return now

        def watch(last: int) -> None:
            with suppress(Exception):  # the batch itself reports a lost scheduler
                while not finished.wait(_SECONDS_BETWEEN_LOOKS):
                    last = size(last)

        first = size(before=1)
        threads.start_thread(lambda: watch(first))
        try:
            yield _Cluster(client), first
        finally:
            finished.set()


class _Cluster(Executor):
    """Dask's own executor waits for ever if the scheduler dies while a result is on its way."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        if self._client.status != "running":
            raise ConnectionError(
                f"the scheduler is gone; resume with {option('skip_existing', True)}"
            )
        # Not pure: the same call must run again, since the files may have changed.
        remote = self._client.submit(fn, *args, pure=False, **kwargs)
        return asyncio.run_coroutine_threadsafe(_result(remote), self._client.loop.asyncio_loop)


async def _result(remote: Awaitable[_T]) -> _T:
    return await remote
