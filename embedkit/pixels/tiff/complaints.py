"""Hearing the warnings of libtiff and libpng, which imagecodecs would log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_complaints: ContextVar[set[str]] = ContextVar("embedkit_libtiff_complaints")
_logger = logging.getLogger("imagecodecs")


def _overhear(message: object, *arguments: object, **options: Any) -> None:
    """Takes the warnings during our own calls, and logs the rest."""
    if (heard := _complaints.get(None)) is not None:
        heard.add(str(message).translate(_NO_DIGITS))  # or there would be one for each row
    else:
        options.setdefault("stacklevel", 2)
        logging.Logger.warning(_logger, message, *arguments, **options)


_NO_DIGITS = str.maketrans("", "", "0123456789")
# A filter would hear nothing in a program that has turned warnings or this logger off.
_logger.warning = _overhear  # type: ignore[method-assign, assignment]


@contextmanager
def collect_complaints() -> Iterator[set[str]]:
    token = _complaints.set(set())
    try:
        yield _complaints.get()
    finally:
        _complaints.reset(token)
