"""Ctrl-C, SIGTERM and a closed pipe: unwind, so that nothing is left behind, and then die of it."""

import os
import signal
import sys
from typing import NoReturn

SIGPIPE = 13

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_STOPPING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number

    def die(self) -> int:
        """A shell leaves its loop only if the command died of the signal, not if it exited."""
        if sys.platform != "win32":
            signal.signal(self.number, signal.SIG_DFL)
            os.kill(os.getpid(), self.number)
        return 128 + self.number


def install() -> None:
    for number in _STOPPING:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)


def expect_long_calls() -> None:
    """Called before this process runs a codec itself."""
    if signal.getsignal(signal.SIGTERM) is _stop:
        from embedkit.runtime import watchdog

        watchdog.start()


def _stop(number: int, _: object) -> NoReturn:
    for each in _STOPPING:  # only a second Ctrl-C cuts the unwinding short
        signal.signal(each, signal.SIG_DFL if each == signal.SIGINT else signal.SIG_IGN)
    raise Stopped(number)
