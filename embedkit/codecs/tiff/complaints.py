"""Collects what libtiff, libpng and tifffile log during our own calls, and keeps it out of the log.

libtiff tells of a damaged fax, or of a strip that it has filled in, in no other way.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NO_DIGITS = str.maketrans("", "", "0123456789")  # or there would be a complaint for each row

_complaints: ContextVar[set[str]] = ContextVar("embedkit_libtiff_complaints")


class _Listener(logging.Filter):
    """The filter on one library's logger, whose records of `level` are complaints.

    A logger that the host has muted makes no records. It is therefore opened while any thread
    listens, and for that time the filter drops other callers' records in its place.
    """

    def __init__(self, name: str, level: int) -> None:
        super().__init__()
        self._logger, self._level = logging.getLogger(name), level
        self._lock, self._users = threading.Lock(), 0
        self._muted: tuple[int, bool] | None = None
        """The logger's own level and `disabled` flag, while it is held open."""
        self._logger.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        if (heard := _complaints.get(None)) is None:
            return self._muted is None
        if record.levelno >= self._level:
            heard.add(record.getMessage().translate(_NO_DIGITS))
        return False

    def __enter__(self) -> None:
        logger = self._logger
        with self._lock:
            self._users += 1
            if self._muted is None and not logger.isEnabledFor(self._level):
                self._muted = logger.level, logger.disabled
                # `logging.disable` acts through the manager that all loggers share.
                logger.manager, logger.disabled = logging.Manager(logger), False  # type: ignore[arg-type]
                logger.setLevel(self._level)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._muted and not self._users:
                del self._logger.manager
                level, self._logger.disabled = self._muted
                self._logger.setLevel(level)
                self._muted = None


_IMAGECODECS = _Listener("imagecodecs", logging.WARNING)
_TIFFFILE = _Listener("tifffile", logging.ERROR)


@contextmanager
def collect_complaints() -> Iterator[set[str]]:
    token = _complaints.set(set())
    try:
        with _IMAGECODECS, _TIFFFILE:
            yield _complaints.get()
    finally:
        _complaints.reset(token)
