"""The progress bar. It appears once a batch takes a while, and a thread then counts the files."""

import threading
import time
from collections.abc import Generator, Iterable, Sequence
from typing import Any

from embedkit.operations.batch import Outcome
from embedkit.operations.batch.walk import walk

_SECONDS_UNSEEN = 0.25


class Progress:
    def __init__(self, paths: Sequence[str], output: str | None) -> None:
        self._paths, self._output = paths, output
        self._bar: Any = None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def follow(self, outcomes: Iterable[Outcome]) -> Generator[Outcome, None, None]:
        due = time.monotonic() + _SECONDS_UNSEEN
        for done, outcome in enumerate(outcomes, 1):
            yield outcome
            if self._bar is not None:
                self._bar.update()
            elif time.monotonic() > due:
                self._show(done)

    def clear(self) -> None:
        """Make way for a line of text. The bar comes back below it."""
        if self._bar is not None:
            self._bar.clear()

    def _show(self, done: int) -> None:
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # its own would start a process to track a semaphore
        self._bar = tqdm(initial=done, unit=" files", leave=False, dynamic_ncols=True, miniters=1)
        threading.Thread(target=self._count, daemon=True).start()

    def _count(self) -> None:
        self._bar.total = sum(1 for _ in walk(self._paths, self._output))
