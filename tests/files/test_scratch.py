import io
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

import embedkit
from embedkit.codecs.jp2 import tiled
from embedkit.files import scratch
from embedkit.files.atomic import AtomicFile
from embedkit.operations.batch.workers.pool import Pool
from fixtures.make_eps import program
from tests.processes import children, files_limited_to, is_running, on_linux, started
from tests.samples import saved

# The signal is handled but never acted on, as inside a codec's long call.
STUCK = """
import signal, sys, threading
import embedkit
from embedkit.runtime import watchdog
from embedkit.codecs.jp2 import tiled

if opj := tiled.library():
    opj.end_compress = lambda *_: (print(flush=True), threading.Event().wait())
signal.signal(signal.SIGINT, lambda *_: None)
watchdog.start()
embedkit.convert(sys.argv[1], format="jp2", rasterize=72)
"""


@contextmanager
def converting(data, root, **environment):
    (root / "image").write_bytes(data)
    (root / "temporary").mkdir()
    environment |= os.environ | {"TMPDIR": str(root / "temporary")}
    command = [sys.executable, "-c", STUCK, root / "image"]
    with started(command, env=environment, stdout=subprocess.PIPE) as process:
        yield process


def until(condition):
    deadline = time.monotonic() + 30
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def ghostscript_of(process, root):
    until(lambda: list(root.glob("temporary/*/epilogue.ps")))
    return until(lambda: children(process.pid))[0]


@on_linux
@pytest.mark.skipif(tiled.library() is None, reason="libopenjp2 is not installed")
@pytest.mark.parametrize("sent", ["SIGINT", "SIGKILL"])
def test_a_codestream_does_not_outlive_its_process(sent, tmp_path):
    with converting(saved(Image.new("RGBA", (8, 8)), "PNG"), tmp_path) as process:
        assert process.stdout.readline()
        process.send_signal(signal.Signals[sent])
        assert process.wait(60)
    assert not list(tmp_path.glob("temporary/*"))


@on_linux
@pytest.mark.skipif(not shutil.which("gs"), reason="gs is not installed")
def test_a_forced_exit_takes_ghostscript_and_its_folder_along(tmp_path):
    with converting(program(b"{} loop\n"), tmp_path) as process:
        ghostscript = ghostscript_of(process, tmp_path)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 128 + signal.SIGINT
    assert not list(tmp_path.glob("temporary/*"))
    until(lambda: not is_running(ghostscript))


@on_linux
@pytest.mark.skipif(not shutil.which("gs"), reason="gs is not installed")
def test_the_time_limit_outlives_a_killed_process(tmp_path):
    with converting(program(b"{} loop\n"), tmp_path, EMBEDKIT_RASTERIZE_SECONDS="1") as process:
        ghostscript = ghostscript_of(process, tmp_path)
        until(lambda: "cpu time              2" in Path(f"/proc/{ghostscript}/limits").read_text())
    until(lambda: not is_running(ghostscript))


def test_where_open_files_have_no_path_a_folder_holds_the_file(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "OPEN_FILES", str(tmp_path / "absent"))
    with scratch.file() as (file, path):
        Path(path).write_bytes(b"written by a tool")
        assert file.read() == b"written by a tool"
    assert not Path(path).parent.exists()


def test_an_abandoned_file_goes_although_it_is_open(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "OPEN_FILES", str(tmp_path / "absent"))
    with scratch.file() as (_, path):
        scratch.abandon()
        assert not Path(path).parent.exists()


def hold_files(folder):
    """In a worker: be in the middle of a call that has an output and scratch space."""
    with AtomicFile(folder / "output", None), scratch.folder() as place:
        (place / "program.ps").touch()
        (folder / "holding").write_text(str(place))
        threading.Event().wait()


def test_a_worker_that_is_stopped_leaves_no_temporary_file(tmp_path):
    pool = Pool(1, fork=False)
    try:
        pool.submit(hold_files, tmp_path)
        place = Path(until(lambda: "".join(map(Path.read_text, tmp_path.glob("holding")))))
    finally:
        pool.shutdown()
    assert os.listdir(tmp_path) == ["holding"]
    assert not place.exists()


def test_a_stream_that_fills_the_disk_as_it_is_spooled_is_named(monkeypatch):
    monkeypatch.setattr("embedkit.files.input._SPOOL_IN_MEMORY", 1)
    pipe = SimpleNamespace(read=io.BytesIO(bytes(100)).read)
    with files_limited_to(10), pytest.raises(embedkit.FileAccessError, match="<stream>: cannot"):
        embedkit.inspect(pipe)
