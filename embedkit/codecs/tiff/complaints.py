"""Hearing the warnings of libtiff, libpng and tifffile, which would be logged."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

_complaints: ContextVar[set[str]] = ContextVar("embedkit_libtiff_complaints")


def _overhear(
    log: Callable[..., None], message: object, *arguments: object, **options: Any
) -> None:
    """Takes the warnings during our own calls, and logs the rest."""
    if (heard := _complaints.get(None)) is not None:
        heard.add(str(message).translate(_NO_DIGITS))  # or there would be one for each row
    else:
        options.setdefault("stacklevel", 2)
        log(message, *arguments, **options)


_NO_DIGITS = str.maketrans("", "", "0123456789")
# A filter would hear nothing in a program that has turned warnings or this logger off.
for _name, _level in ("imagecodecs", "warning"), ("tifffile", "error"):
    _logger = logging.getLogger(_name)
    setattr(_logger, _level, partial(_overhear, getattr(_logger, _level)))


@contextmanager
def collect_complaints() -> Iterator[set[str]]:
    token = _complaints.set(set())
    try:
        yield _complaints.get()
    finally:
        _complaints.reset(token)
