"""Workers that die: in our own pool, in the standard library's, and on a Dask cluster.

A named pipe among the inputs holds a worker in the middle of a file until it is killed.
"""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from embedkit import batch
from embedkit.operations import batch as batch_module
from tests.processes import COMMAND, FIXTURES, children, contents, on_linux, stalled, started, tree


@pytest.fixture
def sources(tmp_path):
    """Forty files. The one in the middle, where several travel together, is the pipe."""
    if sys.platform != "linux":
        pytest.skip("needs /proc, pipes and signals")
    names = [f"{number:02}.jpg" for number in range(40)]
    tree(tmp_path / "in", dict.fromkeys(names, "photo.jpg"))
    paths = [tmp_path / "in" / name for name in names]
    paths[25].unlink()
    os.mkfifo(paths[25])
    return paths


def kill_reader(pipe, candidates, then_an_image=False):
    with stalled(pipe, candidates) as pid:
        if then_an_image:
            pipe.unlink()
            shutil.copy(FIXTURES / "photo.jpg", pipe)
        os.kill(pid, signal.SIGKILL)


def our_children():
    return children(os.getpid())


def test_a_file_that_kills_its_worker_fails_alone(sources, tmp_path):
    before = our_children()
    with ThreadPoolExecutor() as threads:
        outcomes = threads.submit(list, batch("convert", sources, tmp_path / "out", jobs=2))
        kill_reader(sources[25], our_children)
    failures = {each.source: each.error.code for each in outcomes.result() if each.error}
    assert failures == {str(sources[25]): "worker-died"}
    assert len(contents(tmp_path / "out")) == 39
    assert our_children() == before


def test_the_command_replaces_a_forked_worker_that_dies_and_returns_1(sources, tmp_path):
    command = [*COMMAND, "strip", *sources[23:28], "-o", tmp_path / "out", "--jobs", "2", "--json"]
    with started(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        kill_reader(sources[25], lambda: children(run.pid))
        printed, _ = run.communicate(timeout=60)
    statuses = [json.loads(line)["status"] for line in printed.splitlines()]
    assert (run.returncode, statuses) == (1, ["done", "done", "failed", "done", "done"])


def test_files_that_travelled_with_a_dead_worker_are_done_again(sources, tmp_path):
    with ThreadPoolExecutor() as threads:
        outcomes = threads.submit(list, batch("strip", sources, tmp_path / "out", jobs=2))
        kill_reader(sources[25], our_children, then_an_image=True)
    assert [(each.source, each.status) for each in outcomes.result()] == [
        (str(path), "done") for path in sources
    ]


def test_a_batch_outlives_a_broken_process_pool(sources, tmp_path):
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with pool, ThreadPoolExecutor() as threads:
        outcomes = threads.submit(list, batch("strip", sources, tmp_path / "out", executor=pool))
        kill_reader(sources[25], our_children, then_an_image=True)
        assert [each.status for each in outcomes.result()] == ["done"] * 40


@on_linux
@pytest.mark.parametrize(("seconds_alone", "starts_workers"), [(3600, False), (-1, True)])
def test_only_a_long_batch_of_headers_starts_workers(monkeypatch, seconds_alone, starts_workers):
    monkeypatch.setattr(batch_module, "_SECONDS_TO_FORK", seconds_alone)
    monkeypatch.setattr(batch_module, "_SECONDS_TO_SPAWN", seconds_alone)
    monkeypatch.setattr(batch_module, "cores", lambda: 2)
    before = our_children()
    outcomes = batch("inspect", [FIXTURES / "photo.jpg"] * 4)
    seen = [(each.value.format, our_children() != before) for each in outcomes]
    assert seen == [("jpeg", False), *[("jpeg", starts_workers)] * 3]


# Dask would otherwise look for the machine's outward address, to name its in-process channels.
NODE = """
import asyncio, sys
import distributed
from distributed.comm import inproc

inproc.get_ip = lambda: "127.0.0.1"

async def serve(*scheduler):
    place = dict(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0", dashboard=False)
    if scheduler:
        node = await distributed.Worker(*scheduler, nthreads=1, **place)
    else:
        node = await distributed.Scheduler(**place)
    print(node.address, flush=True)
    await node.finished()

asyncio.run(serve(*sys.argv[1:]))
"""


@pytest.fixture
def cluster(sources, tmp_path):
    """A scheduler, two workers, and a conversion under way on them."""
    pytest.importorskip("distributed")
    environment = {
        **os.environ,
        "DASK_TEMPORARY_DIRECTORY": str(tmp_path / "dask"),
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s",
    }
    with ExitStack() as stack:

        def start(*command, cwd):
            settings = {"stdout": subprocess.PIPE, "text": True, "env": environment, "cwd": cwd}
            return stack.enter_context(started(command, **settings))

        scheduler = start(sys.executable, "-c", NODE, cwd="/")
        address = scheduler.stdout.readline().strip()
        workers = [start(sys.executable, "-c", NODE, address, cwd="/") for _ in range(2)]
        assert all(worker.stdout.readline().startswith("tcp://127.0.0.1:") for worker in workers)
        names = [path.relative_to(tmp_path) for path in sources]
        options = ["-o", "cluster/", "--scheduler", address, "--json"]
        client = start(*COMMAND, "convert", *names, *options, cwd=tmp_path)
        yield scheduler, lambda: [worker.pid for worker in workers], client


def test_a_cluster_that_loses_its_scheduler_fails_rather_than_waits(cluster, sources):
    scheduler, workers, client = cluster
    with stalled(sources[25], workers):
        scheduler.kill()
        printed, _ = client.communicate(timeout=120)
    assert client.returncode == 1
    assert "worker-died" in printed


def test_a_cluster_that_loses_a_worker_writes_what_a_local_run_does(cluster, sources, tmp_path):
    _, workers, client = cluster
    kill_reader(sources[25], workers, then_an_image=True)
    printed, _ = client.communicate(timeout=120)
    assert client.returncode == 0
    assert [tmp_path / json.loads(line)["file"] for line in printed.splitlines()] == sources
    list(batch("convert", sources, tmp_path / "local"))
    assert len(contents(tmp_path / "cluster")) == 40
    assert contents(tmp_path / "cluster") == contents(tmp_path / "local")


def test_a_cluster_without_workers_says_that_it_waits(tmp_path):
    pytest.importorskip("distributed")
    with started([sys.executable, "-c", NODE], stdout=subprocess.PIPE, text=True) as scheduler:
        address = scheduler.stdout.readline().strip()
        command = [*COMMAND, "info", FIXTURES / "photo.jpg", "--scheduler", address]
        with started(command, stderr=subprocess.PIPE, text=True) as client:
            assert f"no workers; waiting for one: dask worker {address}" in client.stderr.readline()
            with started([sys.executable, "-c", NODE, address], cwd=tmp_path):
                assert client.wait(120) == 0
