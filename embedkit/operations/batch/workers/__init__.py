"""Running a batch's tasks in other processes: a `pool` of our own, or a Dask `cluster`."""

from embedkit.operations.batch.workers.dispatch import Dispatcher

__all__ = ["Dispatcher"]
