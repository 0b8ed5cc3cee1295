"""How many workers a batch starts, and how they share the memory."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from embedkit import batch
from embedkit.operations.batch.workers import pool
from embedkit.operations.batch.workers.memory import Ledger, available_memory
from tests.processes import FIXTURES, children, on_linux, tree

MIB, GIB = 1 << 20, 1 << 30


@pytest.mark.parametrize(
    ("total", "jobs", "workers"), [(5 * GIB, 16, 16), (GIB, 64, 4), (100 * MIB, 8, 1), (0, 8, 1)]
)
def test_a_laptop_uses_every_core_and_a_small_container_does_not(total, jobs, workers):
    assert Ledger(total, jobs).workers == workers


def test_a_large_file_waits_for_another_while_small_ones_go_on():
    ledger, events = Ledger(6 * GIB, 4), []
    ledger.reserve(0, 3 * GIB)
    with ThreadPoolExecutor() as threads:
        large = threads.submit(lambda: (ledger.reserve(1, 3 * GIB), events.append("large")))
        threads.submit(ledger.reserve, 2, 100 * MIB).result()
        events.append("released")
        ledger.release(0)
        large.result()
    assert events == ["released", "large"]


def test_files_that_each_need_more_than_there_is_take_turns():
    ledger, running, seen = Ledger(GIB, 4), set(), []
    all_begun = threading.Barrier(4)

    def work(slot):
        ledger.reserve(slot, MIB)
        all_begun.wait()
        ledger.reserve(slot, 2 * GIB)
        running.add(slot)
        seen.append(len(running))
        running.remove(slot)
        ledger.release(slot)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert seen == [1] * 4


@on_linux
@pytest.mark.parametrize(
    ("group", "kind", "limit", "used"),
    [
        ("0::/a/b", "cgroup2 cgroup2 rw", "memory.max", "anon"),
        ("4:memory:/a/b", "cgroup cgroup rw,memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_tightest_control_group_counts(tmp_path, group, kind, limit, used):
    files = {
        "meminfo": "MemTotal: 8000000 kB\nMemAvailable:    900000 kB\n",
        "self/cgroup": f"{group}\n",
        "self/mountinfo": f"30 24 0:26 / {tmp_path}/groups rw - {kind}\n",
        f"groups/a/b/{limit}": "max\n",
    }
    tree(tmp_path, {name: text.encode() for name, text in files.items()})
    assert available_memory(tmp_path) == 900_000 * 1024
    (tmp_path / "groups/a" / limit).write_text(f"{512 * MIB}\n")
    (tmp_path / "groups/a/memory.stat").write_text(f"file {300 * MIB}\n{used} {12 * MIB}\n")
    assert available_memory(tmp_path) == 500 * MIB


@on_linux
def test_a_resource_limit_counts():
    import resource

    before = resource.getrlimit(resource.RLIMIT_RSS)
    resource.setrlimit(resource.RLIMIT_RSS, (64 * MIB, before[1]))
    try:
        assert available_memory() == 64 * MIB
    finally:
        resource.setrlimit(resource.RLIMIT_RSS, before)


@on_linux
def test_workers_are_few_and_each_file_reserves_its_need(tmp_path, monkeypatch):
    asked, real = [], Ledger.reserve
    monkeypatch.setattr(pool, "available_memory", lambda: 600 * MIB)
    monkeypatch.setattr(Ledger, "reserve", lambda *a: (asked.append(a[2]), real(*a)))
    sources = [FIXTURES / name for name in ("photo.jpg", "cmyk.jpg", "display-p3.png", "fax.tif")]
    before = len(children(os.getpid()))
    for outcome in batch("convert", sources, tmp_path, jobs=8, format="png"):
        assert outcome.status == "done"
        assert len(children(os.getpid())) - before <= 2
    assert len(asked) >= len(sources)
    assert all(MIB < amount < 400 * MIB for amount in asked)
