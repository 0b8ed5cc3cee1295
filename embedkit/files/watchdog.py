"""Stopping at once, although Python handles a signal only when a codec's long call returns."""

import os
import signal
import sys
import threading
import time

from embedkit.files import atomic, scratch

SECONDS_TO_UNWIND = 0.5


def start() -> None:
    """From now on, end the process if it outlasts a handled signal. For programs, not libraries."""
    if sys.platform != "win32":
        heard, told = os.pipe()
        os.set_blocking(told, False)
        signal.set_wakeup_fd(told)
        threading.Thread(target=_watch, args=(heard,), daemon=True).start()


def _watch(heard: int) -> None:
    [number] = os.read(heard, 1)
    time.sleep(SECONDS_TO_UNWIND)
    atomic.discard_all()
    scratch.abandon()
    os._exit(128 + number)
