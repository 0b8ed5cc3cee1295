"""Options in messages: flags for the command's users, and keywords for Python callers."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flags = ContextVar("embedkit_flags", default=False)


def names_flags() -> bool:
    return _flags.get()


@contextmanager
def with_flags(wanted: bool = True) -> Iterator[None]:
    """Word messages for the command line, in this thread or task."""
    token = _flags.set(wanted)
    try:
        yield
    finally:
        _flags.reset(token)


def option(keyword: str, value: object = None) -> str:
    """An option as the message's reader would type it: `--format tiff`, or `format="tiff"`.

    A switch that is to be passed has the value True. Without a value, the option is only named,
    and a keyword then stands in backticks, since `to` or `format` would read as a plain word.
    """
    if names_flags():
        flag = "-o" if keyword == "dest" else flag_of(keyword)
        return flag if value is None or value is True else f"{flag} {value}"
    if value is None:
        return f"`{keyword}`"
    return f'{keyword}="{value}"' if isinstance(value, str) else f"{keyword}={value}"


def flag_of(keyword: str) -> str:
    return f"--{keyword.rstrip('_').replace('_', '-')}"
