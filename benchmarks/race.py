"""Timing by turns, so that whatever disturbs one contender disturbs the others alike."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

Work = Callable[[], object]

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


def race(label: str, ours: Work, peers: Mapping[str, Work], rounds: int = 9) -> None:
    """Print a row for each peer: the median times, and the median of each round's ratio."""
    contenders = [ours, *peers.values()]
    rounds_timed = [[_seconds(work) for work in contenders] for _ in range(rounds + 1)][1:]
    own, *theirs = zip(*rounds_timed, strict=True)
    for name, times in zip(peers, theirs, strict=True):
        ratio = statistics.median(peer / mine for peer, mine in zip(times, own, strict=True))
        row(label, _median(own), name, _median(times), f"{ratio:.1f}x")


def metered(*command: object) -> tuple[float, float]:
    """The seconds that a command takes, and the megabytes of its largest process."""
    meter = [sys.executable, "-c", _METER, *map(str, command)]
    seconds, kilobytes = map(float, subprocess.check_output(meter).split())
    return seconds, kilobytes / 1024


def _seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _median(times: tuple[float, ...]) -> str:
    milliseconds = 1000 * statistics.median(times)
    return f"{milliseconds:,.{0 if milliseconds >= 10 else 1}f} ms"
