"""The progress bar. Work starts at once, while a thread counts the files."""

import threading
from collections.abc import Generator, Iterable, Sequence
from typing import Self

from tqdm import tqdm

from embedkit.operations.batch import Outcome
from embedkit.operations.batch_walk import walk


class Progress:
    def __init__(self, paths: Sequence[str], output: str | None) -> None:
        tqdm.set_lock(threading.RLock())  # its own would start a process to track a semaphore
        self._bar = tqdm(unit=" files", leave=False, dynamic_ncols=True, miniters=1, smoothing=0.1)
        threading.Thread(target=self._count, args=(paths, output), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def follow(self, outcomes: Iterable[Outcome]) -> Generator[Outcome, None, None]:
        for outcome in outcomes:
            yield outcome
            self._bar.update()

    def clear(self) -> None:
        """Make way for a line of text. The bar comes back below it."""
        self._bar.clear()

    def _count(self, paths: Sequence[str], output: str | None) -> None:
        self._bar.total = sum(1 for _ in walk(paths, output))
