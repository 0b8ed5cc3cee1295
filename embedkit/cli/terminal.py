"""Everything that is printed passes through here, and no text from a file controls the terminal."""

import io
import os
import sys
from contextlib import suppress
from typing import Literal, NamedTuple, TextIO

from embedkit.cli.signals import SIGPIPE, Stopped
from embedkit.errors import FileAccessError
from embedkit.printable import sanitize

if sys.platform == "win32":
    from embedkit.cli import windows

Style = Literal["bold", "dim", "red", "yellow", "green", "cyan"]
_CODES: dict[Style, int] = {"bold": 1, "dim": 2, "red": 31, "green": 32, "yellow": 33, "cyan": 36}


class Styled(NamedTuple):
    text: str
    style: Style


Line = list[str | Styled]


def prepare() -> None:
    """Let the standard streams take any character, in any locale, even if they were closed."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if sys.platform == "win32" and mode == "w":
                setattr(sys, name, windows.correct_stream(stream))


def show(*lines: Line) -> None:
    """Print data, on standard output."""
    try:
        _write(sys.stdout, lines)
    except OSError as error:
        raise FileAccessError(f"cannot write the output: {error.strerror or error}") from error


def tell(*lines: Line) -> None:
    """Print a message, on standard error."""
    with suppress(OSError):  # a full log must not stop the work, and there is nowhere to say so
        _write(sys.stderr, lines)


def complain(message: object) -> None:
    tell([Styled("error: ", "red"), str(message)])


def close() -> None:
    """Keep Python from trying again, at exit, to write what could not be written."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _write(stream: TextIO, lines: tuple[Line, ...]) -> None:
    coloured = stream.isatty() and not os.environ.get("NO_COLOR") and os.getenv("TERM") != "dumb"
    if sys.platform == "win32":
        coloured = coloured and windows.enable_colours(stream)
    rendered = ("".join(_render(part, coloured) for part in line).rstrip(" ") for line in lines)
    try:
        stream.write("".join(f"{line}\n" for line in rendered))
        stream.flush()
    except BrokenPipeError:
        raise Stopped(SIGPIPE) from None


def _render(part: str | Styled, coloured: bool) -> str:
    if isinstance(part, str):
        return sanitize(part)
    return (
        f"\x1b[{_CODES[part.style]}m{sanitize(part.text)}\x1b[0m"
        if coloured
        else sanitize(part.text)
    )
