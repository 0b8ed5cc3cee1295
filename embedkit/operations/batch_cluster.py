"""A Dask cluster as the executor of a batch. Its workers must see the same files as we do."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from embedkit.errors import UnsupportedError
from embedkit.operations.batch_job import WorkerError


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at `address`, and the number of threads that it has now."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise UnsupportedError(
            '--scheduler needs the dask extra (pip install "dask[distributed]")'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are reported by file
    try:
        client = distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise WorkerError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        # Not pure: the same call must run again, since the files may have changed.
        yield client.get_executor(pure=False), sum(client.nthreads().values())
