"""The memory that a batch may use, and how its workers share it.

Few files come near --max-memory, so that limit cannot set the number of workers. Instead each file
reserves its own estimate before it is decoded, and waits while the others leave no room for it.
"""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from embedkit.runtime.cores import control_groups

_IDLE_WORKER = 96 << 20
"""An interpreter with NumPy and the codecs, which no file's estimate counts."""
_LEAST_SHARE = 256 << 20
"""A worker, and room for an ordinary photo."""


class Ledger:
    """What the file in each worker's slot has reserved, out of `total` bytes."""

    def __init__(self, total: int, jobs: int) -> None:
        self.workers = max(1, min(jobs, total // _LEAST_SHARE))
        self._room = total - self.workers * _IDLE_WORKER
        self._held: dict[int, int] = {}
        self._waiting: set[int] = set()
        self._changed = threading.Condition()

    def reserve(self, slot: int, amount: int) -> None:
        """Wait until the slot's file may hold `amount` in all. A file too large runs alone."""

        def may_go() -> bool:
            others = {each: held for each, held in self._held.items() if each != slot}
            # Files that all wait for more would wait for ever, so one of them goes on.
            return amount + sum(others.values()) <= self._room or others.keys() <= self._waiting

        with self._changed:
            if amount > self._held.get(slot, 0):
                self._waiting.add(slot)
                self._changed.wait_for(may_go)
                self._waiting.remove(slot)
                self._held[slot] = amount

    def release(self, slot: int) -> None:
        with self._changed:
            self._held.pop(slot, None)
            self._changed.notify_all()


def available_memory(proc: Path = Path("/proc")) -> int:
    """The least that the machine, the process's control groups and its resource limits allow."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[2])  # ullAvailPhys
    import resource

    # macOS does not say what it could free, so a quarter is left to the rest of the system.
    amounts = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4]
    with suppress(OSError, ValueError):
        amounts = [_read_field(proc / "meminfo", "MemAvailable:") << 10 or amounts[0]]
        amounts += _room_in_groups(proc / "self")
    # Each process has these limits to itself, but a job scheduler means them for the whole job.
    amounts += (resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_RSS))
    return min(amount for amount in amounts if amount != resource.RLIM_INFINITY)


def _room_in_groups(process: Path) -> Iterator[int]:
    """Under cgroup v2 and v1. Cached files give way, so only anonymous memory counts as used."""
    for group in control_groups(process, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # v2 writes no limit as "max"
                limit = int((group / name).read_bytes())
                yield max(0, limit - _read_field(group / "memory.stat", "(?:anon|total_rss)"))


def _read_field(file: Path, name: str) -> int:
    with suppress(OSError):
        if found := re.search(rf"^{name} +(\d+)", file.read_text("ascii"), re.MULTILINE):
            return int(found[1])
    return 0
