"""embedkit as a guest: at a program's end, under gevent, beside signal handlers, in a daemon."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import closing

import pytest

import embedkit
from embedkit.runtime import host
from embedkit.runtime.threads import Threads
from fixtures.scene import scene
from tests.processes import FIXTURES, children, contents, on_linux, tree
from tests.samples import saved

BATCH = """
def run():
    import embedkit
    print(*(each.error or each.status for each in embedkit.batch("convert", "in", "out/", jobs=2)))
"""
DONE = "done done done done"


@pytest.fixture(autouse=True)
def _photos(tmp_path):
    tree(tmp_path / "in", {f"{number}.jpg": "photo.jpg" for number in range(4)})


@pytest.fixture
def python(tmp_path):
    def run(script, **settings):
        (tmp_path / "program.py").write_text(script)
        settings |= {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 120}
        done = subprocess.run([sys.executable, "program.py"], **settings)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


@pytest.mark.parametrize(
    "start",
    [
        "threading.Thread(target=lambda: (threading.main_thread().join(), late())).start()",
        "atexit.register(late)",
    ],
    ids=["thread", "atexit"],
)
def test_work_goes_on_after_the_main_thread_has_ended(python, tmp_path, start):
    (tmp_path / "big.jpg").write_bytes(saved(scene(2400, 1800), "JPEG", "display-p3"))
    script = f"""{BATCH}
import atexit, threading, warnings
warnings.filterwarnings("ignore", "the batch runs in threads")
def late():
    import embedkit, numpy
    embedkit.to_srgb("big.jpg", "late.tif", fit=900)
    embedkit.convert("late.tif", "late.jpg", to="adobe-rgb")
    embedkit.Transform("srgb", "lab").apply(numpy.zeros((1 << 20, 3), "u1"), threads=2)
    run()
{start}
"""
    assert python(script) == DONE
    usual = embedkit.to_srgb(tmp_path / "big.jpg", format="tiff", fit=900).data
    assert (tmp_path / "late.jpg").read_bytes() == (
        embedkit.convert(usual, to="adobe-rgb", format="jpeg").data
    )


def test_work_is_done_where_no_thread_can_start(monkeypatch, tmp_path):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    source = saved(scene(2400, 1800), "JPEG", "display-p3")
    expected = embedkit.to_srgb(source).data
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert embedkit.to_srgb(source).data == expected
    outcomes = embedkit.batch("convert", tmp_path / "in", tmp_path / "out")
    assert [each.status for each in outcomes] == ["done"] * 4


def test_threads_that_an_error_left_behind_do_not_hold_up_the_exit(python):
    script = """
from embedkit.pixels.overlap import read_ahead, in_parallel
left = read_ahead(iter("abc")), in_parallel(str.upper, "abc")
print(*map(next, left))
"""
    assert python(script) == "a A"


def test_threads_that_an_error_left_behind_can_be_collected_while_threads_are_listed(python):
    script = """
import gc, threading
from embedkit.pixels.overlap import read_ahead
cycle = [read_ahead(iter("abc"))]
cycle.append(cycle)
print(next(cycle[0]))
with threading._active_limbo_lock:  # as in threading.enumerate and Thread.start
    del cycle
    gc.collect()
"""
    assert python(script) == "a"


def test_shutting_down_waits_for_a_call_however_long_it_takes(monkeypatch):
    monkeypatch.setattr("embedkit.runtime.threads._SECONDS_TO_END", 0)
    begun = threading.Event()
    with Threads(1) as pool:
        call = pool.submit(lambda: begun.set() or sum(n for n in range(1_000_000)))
        begun.wait()
    assert call.done()


def test_threads_can_be_shut_down_from_one_of_them():
    pool = Threads(1)
    assert pool.submit(pool.shutdown).exception(60) is None


@pytest.mark.parametrize("before", ["", "import embedkit.operations.batch.workers"])
def test_a_batch_runs_under_gevent(python, before):
    pytest.importorskip("gevent")
    script = f"{before}\nfrom gevent import monkey\nmonkey.patch_all(ssl=False)\n{BATCH}\nrun()"
    assert python(script) == DONE


def test_a_batch_runs_in_a_daemonic_process(python):
    script = f"""{BATCH}
if __name__ == "__main__":
    import multiprocessing
    worker = multiprocessing.Process(target=run, daemon=True)
    worker.start()
    worker.join()
"""
    assert python(script) == DONE


@on_linux
def test_the_hosts_signals_and_state_stay_out_of_workers(python):
    script = """
import os, signal, time, embedkit
numbers = (signal.SIGWINCH, signal.SIGCHLD, signal.SIGUSR1, signal.SIGHUP)
for number in numbers:
    signal.signal(number, lambda *_: None)
os.register_at_fork(before=lambda: print("forked"))
for each in embedkit.batch("convert", "in", "out/", jobs=1):
    for number in numbers:
        os.killpg(0, number)
    print(each.error or each.status)
"""
    assert python(script, start_new_session=True).split() == DONE.split()


@on_linux
def test_a_worker_outlives_a_harmless_signal(tmp_path):
    before = children(os.getpid())
    outcomes = embedkit.batch("convert", tmp_path / "in", tmp_path / "out", jobs=1)
    first = next(outcomes)
    [worker] = set(children(os.getpid())) - set(before)
    os.kill(worker, signal.SIGWINCH)
    assert [each.status for each in (first, *outcomes)] == ["done"] * 4


def test_a_batch_that_is_closed_leaves_only_whole_files(tmp_path):
    with closing(embedkit.batch("convert", tmp_path / "in", tmp_path / "out", jobs=2)) as outcomes:
        next(outcomes)
    expected = embedkit.to_srgb(FIXTURES / "photo.jpg").data
    assert set(contents(tmp_path / "out").values()) == {expected}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [None, "", "uwsgi"])
def test_python_is_found_when_the_executable_is_the_host(monkeypatch, tmp_path, name):
    (tmp_path / "uwsgi").touch(0o755)
    monkeypatch.setattr(sys, "executable", name and str(tmp_path / name))
    assert sys.executable not in host.list_interpreters()
    outcomes = embedkit.batch("convert", tmp_path / "in", tmp_path / "out", jobs=1)
    assert [each.status for each in outcomes] == ["done"] * 4


@pytest.mark.parametrize("script", [None, b"", b"#!/bin/sh\necho another program\n"])
def test_without_a_python_a_batch_says_that_it_uses_threads(monkeypatch, tmp_path, script):
    if script is None:
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    else:
        (tree(tmp_path, {"python": script}) / "python").chmod(0o755)
        monkeypatch.setattr(host, "list_interpreters", lambda: [str(tmp_path / "python")])
    with pytest.warns(RuntimeWarning, match="runs in threads") as heard:
        outcomes = list(embedkit.batch("convert", tmp_path / "in", tmp_path / "out", jobs=2))
    assert ([each.status for each in outcomes], len(heard)) == (["done"] * 4, 1)


@on_linux
def test_jpeg_2000_needs_no_home_folder(python):
    from embedkit.codecs.jp2 import tiled

    script = """
import os, pwd
for name in ("HOME", "XDG_CONFIG_HOME"):
    os.environ.pop(name, None)
pwd.getpwuid = {}.__getitem__
from embedkit.codecs.jp2 import tiled
print(tiled.library() is None, "XDG_CONFIG_HOME" in os.environ)
"""
    assert python(script) == f"{tiled.library() is None} False"
