"""Timing by turns, so that whatever disturbs one contender disturbs the others alike."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

Work = Callable[[], object]
Command = Sequence[object]
Times = tuple[float, ...]

_PROCESS_ROUNDS = 3

# A child's peak starts at its parent's size, so a small process stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def heading(*columns: str) -> None:
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def race_heading() -> None:
    heading("Work", "embedkit", "Peer", "Peer's time", "Ratio")


def race(label: str, ours: Work, peers: Mapping[str, Work], rounds: int = 15) -> None:
    """Print a row for each peer: the median times, and the median of each round's ratio."""
    own, *theirs = turns([ours, *peers.values()], rounds)
    for name, times in zip(peers, theirs, strict=True):
        row(label, median_time(own), name, median_time(times), median_ratio(times, own))


def turns(contenders: Sequence[Work], rounds: int) -> list[Times]:
    """The seconds that each takes in each round, after a round that does not count."""
    timed = [[_seconds(work) for work in contenders] for _ in range(rounds + 1)][1:]
    return list(zip(*timed, strict=True))


def median_ratio(theirs: Times, own: Times) -> str:
    return f"{statistics.median(peer / mine for peer, mine in zip(theirs, own, strict=True)):.1f}x"


def process_heading() -> None:
    heading("Work", "embedkit", "Peer", "Peer's figures", "Ratio of times")


def race_processes(label: str, ours: Command, peer: str, theirs: Command, out: Path) -> None:
    """Print a row with the median time and peak memory of two commands that write `out`."""

    def measured(command: Command) -> tuple[float, float]:
        os.sync()  # or it would wait for the disk to take another's output
        taken = metered(*command)
        if out.is_dir():
            shutil.rmtree(out)
        out.unlink(missing_ok=True)
        return taken

    rounds = [(measured(ours), measured(theirs)) for _ in range(_PROCESS_ROUNDS)]
    own, other = (list(zip(*each, strict=True)) for each in zip(*rounds, strict=True))
    cells = [figures(*map(statistics.median, each)) for each in (own, other)]
    row(label, cells[0], peer, cells[1], median_ratio(other[0], own[0]))


def figures(seconds: float, megabytes: float) -> str:
    return f"{seconds:.2f} s, {megabytes:.0f} MB"


def metered(*command: object) -> tuple[float, float]:
    """The seconds that a command takes, and the megabytes of its largest process."""
    meter = [sys.executable, "-c", _METER, *map(str, command)]
    seconds, kilobytes = map(float, subprocess.check_output(meter).split())
    return seconds, kilobytes / 1024


def _seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_time(times: Times) -> str:
    milliseconds = 1000 * statistics.median(times)
    return f"{milliseconds:,.{0 if milliseconds >= 10 else 1}f} ms"
