"""How many processors this process may use, by its affinity and by its container's quota."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

# A line of proc_pid_mountinfo(5): the root and the mount point, then the type and the options.
_MOUNT = r"^(?:\S+ ){3}(\S+) (\S+) .* - (?:cgroup(2) |cgroup \S+ (?:\S+,)?%s(?:,|$))"

_most: ContextVar[int | None] = ContextVar("embedkit_cores", default=None)


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
        allowed = min(allowed, quota() or allowed)
    else:
        allowed = os.cpu_count() or 1
    return min(allowed, _most.get() or allowed)


@contextmanager
def limit_cores(most: int | None) -> Iterator[None]:
    """Use no more than so many processors, in this thread or task."""
    token = _most.set(most or _most.get())
    try:
        yield
    finally:
        _most.reset(token)


@cache
def quota(process: str = "/proc/self") -> int | None:
    """The tightest limit of the process's control groups, rounded up to whole processors."""
    try:
        return min(
            filter(None, map(_read_limit, control_groups(Path(process), "cpu"))), default=None
        )
    except (OSError, ValueError):
        return None


def control_groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group and of its parents, under cgroup v1 and v2 alike."""
    groups, mounts = (os.fsdecode((process / n).read_bytes()) for n in ("cgroup", "mountinfo"))
    for root, top, unified in re.findall(_MOUNT % controller, mounts, re.MULTILINE):
        line = r"^0::(.*)" if unified else rf"^\d+:(?:\S+,)?{controller}(?:,[^:]+)?:(.*)"
        for group in map(Path, re.findall(line, groups, re.MULTILINE)):
            # A container may be shown its own group as the whole tree.
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (Path(top, each) for each in (below, *below.parents))


def _read_limit(group: Path) -> int | None:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # v2 writes no limit as "max", and v1 as -1
            time, period = (int(n) for file in files for n in (group / file).read_bytes().split())
            return -(-time // period) if time > 0 and period > 0 else None
    return None
