"""Stopping at once, although Python handles a signal only when a codec's long call returns."""

import os
import signal
import sys
import threading
import time
from typing import NoReturn

from embedkit.files import scratch

SECONDS_TO_UNWIND = 0.5
_STOPPING = [getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


def start() -> None:
    """From now on, end the process if it outlasts a signal to stop. Not for libraries."""
    read_end, write_end = os.pipe()
    if sys.platform != "win32":
        os.set_blocking(write_end, False)
    signal.set_wakeup_fd(write_end)
    threading.Thread(target=_watch, args=(read_end,), daemon=True).start()


def _watch(read_end: int) -> None:
    while (number := os.read(read_end, 1)[0]) not in _STOPPING:
        pass
    end_soon(number)


def end_soon(number: int) -> NoReturn:
    """Give the main thread a moment to unwind, and then tidy up and exit without it."""
    time.sleep(SECONDS_TO_UNWIND)
    scratch.exit_now(128 + number)
