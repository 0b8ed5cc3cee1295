"""Stopping at once, although Python handles a signal only when a codec's long call returns."""

import os
import signal
import sys
import threading
import time

from embedkit.files import scratch

SECONDS_TO_UNWIND = 0.5


def start() -> None:
    """From now on, end the process if it outlasts a handled signal. For programs, not libraries."""
    if sys.platform != "win32":
        read_end, write_end = os.pipe()
        os.set_blocking(write_end, False)
        signal.set_wakeup_fd(write_end)
        threading.Thread(target=_watch, args=(read_end,), daemon=True).start()


def _watch(read_end: int) -> None:
    [number] = os.read(read_end, 1)
    time.sleep(SECONDS_TO_UNWIND)
    scratch.abandon()
    os._exit(128 + number)
