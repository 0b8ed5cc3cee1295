"""Whatever goes wrong, a target is the old file or the complete new one."""

import errno
import io
import os
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from embedkit import FileAccessError, RefusedError
from embedkit.files.input import open_input
from embedkit.files.output import Output
from embedkit.files.reader import BytesReader
from tests.processes import (
    WINDOWS,
    contents,
    files_limited_to,
    on_windows,
    started,
    symlink,
    windows_lacks,
)

OLD, NEW = b"old content", b"the new content"
FLUSH = "fcntl.fcntl" if sys.platform == "darwin" else "os.fsync"
hard_link = os.link
no_ctime = windows_lacks("change time that every Python reports")
not_on_a_mac = pytest.mark.skipif(sys.platform == "darwin", reason="its files all have names")
as_root = pytest.mark.skipif(WINDOWS or os.geteuid() != 0, reason="needs a root account")


@pytest.fixture(params=["fleeting draft", "hidden draft", "no hard links"])
def file(request, tmp_path, monkeypatch):
    if request.param == "hidden draft":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
        monkeypatch.delattr(os, "O_TEMPORARY", raising=False)
    elif request.param == "no hard links":
        monkeypatch.setattr(os, "link", raiser(OSError(errno.EPERM, "Operation not permitted")))
    path = tmp_path / "file"
    path.write_bytes(OLD)
    return path


def write(source, dest=None, content=None, verify=None, preserve_times=False, dry_run=False):
    with open_input(source, {}) as opened_source:
        output = Output.to(opened_source, dest, dest is None, preserve_times, dry_run)
        output.write(content or BytesReader(NEW), verify)


class Interrupted(BytesReader):
    """Content that calls `event` when half of it has been written."""

    def __init__(self, event):
        super().__init__(NEW)
        self.event = event

    def chunks(self):
        yield NEW[:7]
        self.event()
        yield NEW[7:]


def raiser(error):
    def raise_it(*_, **__):
        raise error

    return raise_it


def test_a_new_file_has_the_usual_permissions_and_makes_its_folders(file):
    write(file, file.parent / "a/b/new")
    assert contents(file.parent) == {"file": OLD, "a/b/new": NEW}
    assert (file.parent / "a/b/new").stat().st_mode == file.stat().st_mode


def test_a_dry_run_makes_not_even_a_folder(file):
    write(file, file.parent / "a/new", dry_run=True)
    assert os.listdir(file.parent) == ["file"]


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o2775])
def test_permissions_are_kept(file, mode):
    file.chmod(mode)
    before = file.stat().st_mode
    write(file)
    assert contents(file.parent) == {"file": NEW}
    assert file.stat().st_mode == before


@as_root
def test_the_owner_is_kept(file):
    os.chown(file, 1234, 5678)
    write(file)
    assert (file.stat().st_uid, file.stat().st_gid) == (1234, 5678)


def test_extended_attributes_are_kept(file):
    try:
        os.setxattr(file, "user.rating", b"5")
    except (OSError, AttributeError):
        pytest.skip("there are no extended attributes of Linux's kind")
    write(file)
    assert os.getxattr(file, "user.rating") == b"5"


@pytest.mark.parametrize("preserve", [True, False])
def test_dates_are_kept_on_request(file, preserve):
    os.utime(file, ns=(10**18, 10**18))
    write(file, preserve_times=preserve)
    assert (file.stat().st_mtime_ns == 10**18) is preserve


def test_an_edit_goes_through_a_symlink(file):
    link = file.with_name("link")
    symlink("file", link)
    write(link)
    assert link.is_symlink()
    assert file.read_bytes() == NEW


def test_another_hard_link_keeps_the_old_content(file):
    hard_link(file, file.with_name("snapshot"))
    write(file)
    assert contents(file.parent) == {"file": NEW, "snapshot": OLD}


@pytest.mark.parametrize("link", [hard_link, symlink])
def test_the_input_is_not_overwritten_under_another_name(file, link):
    link(file, file.with_name("alias"))
    with pytest.raises(RefusedError, match="in_place=True"):
        write(file, file.with_name("alias"))
    assert file.read_bytes() == OLD


def test_the_input_is_not_appended_to_through_a_stream(file):
    with file.open("ab") as stream, pytest.raises(RefusedError):
        write(file, stream)
    assert file.read_bytes() == OLD


def test_a_looping_symlink_is_not_replaced(file):
    loop = file.with_name("loop")
    symlink("loop", loop)
    with pytest.raises(FileAccessError):
        write(file, loop)
    assert loop.is_symlink()


@pytest.mark.parametrize("in_place", [True, False])
def test_a_file_is_replaced_only_by_one_that_is_flushed(file, monkeypatch, in_place):
    seen = []

    def flush(draft, *_):
        seen.append((os.fstat(draft).st_size, file.read_bytes()))

    monkeypatch.setattr(FLUSH, flush)
    write(*([file] if in_place else [b"source", file]))
    assert set(seen) == {(len(NEW), OLD)}
    assert file.read_bytes() == NEW


def test_an_edit_is_read_back_and_dropped_if_it_reads_badly(file):
    def verify(written):
        raise RefusedError(written.whole().decode())

    with pytest.raises(RefusedError, match=NEW.decode()):
        write(file, verify=verify)
    assert contents(file.parent) == {"file": OLD}


def rewrite_with_the_same_size_and_dates(path):
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # the clock ticks coarsely
        path.write_bytes(OLD.upper())
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def swap(path):
    path.with_name("other").write_bytes(b"theirs")
    path.with_name("other").replace(path)


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda path: path.write_bytes(b"theirs"), {"file": b"theirs"}),
        pytest.param(rewrite_with_the_same_size_and_dates, {"file": OLD.upper()}, marks=no_ctime),
        pytest.param(swap, {"file": b"theirs"}, marks=windows_lacks("way to replace an open file")),
        pytest.param(Path.unlink, {}, marks=windows_lacks("way to delete an open file")),
    ],
)
def test_a_file_that_changed_meanwhile_is_not_replaced(file, change, left):
    with pytest.raises(RefusedError, match="changed"):
        write(file, content=Interrupted(lambda: change(file)))
    assert contents(file.parent) == left


def test_no_output_is_made_from_an_input_that_changed(file):
    with pytest.raises(RefusedError, match="changed"):
        write(file, file.with_name("new"), Interrupted(lambda: file.write_bytes(b"theirs")))
    assert os.listdir(file.parent) == ["file"]


def test_ctrl_c_leaves_the_old_file_alone(file):
    with pytest.raises(KeyboardInterrupt):
        write(file, content=Interrupted(raiser(KeyboardInterrupt)))
    assert contents(file.parent) == {"file": OLD}


def test_a_disk_that_fills_leaves_the_old_file_alone(file):
    with files_limited_to(1 << 24), pytest.raises(FileAccessError, match="cannot write"):
        write(file, content=BytesReader(bytes((1 << 24) + 1)))
    assert contents(file.parent) == {"file": OLD}


def test_a_disk_that_proves_full_at_the_flush_leaves_the_old_file_alone(file, monkeypatch):
    monkeypatch.setattr(FLUSH, raiser(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(FileAccessError, match="No space left"):
        write(file)
    assert contents(file.parent) == {"file": OLD}


@windows_lacks("modes for folders")
def test_a_read_only_folder_leaves_the_old_file_alone():
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_bytes(OLD)
        path.chmod(0o666)
        os.chmod(folder, 0o555)
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            with pytest.raises(FileAccessError, match="Permission denied"):
                write(path)
        finally:
            os.seteuid(user)
        assert contents(Path(folder)) == {"file": OLD}


STUCK_WRITER = """
import os, signal, sys, threading
from embedkit.runtime import watchdog
from embedkit.files.output import Output
from embedkit.files.input import open_input

class Stuck:
    size = 100_000

    def chunks(self):
        yield bytes(100_000)
        print(flush=True)
        threading.Event().wait()

if sys.argv[2] == "terminate":  # handled, but never acted on, as inside a codec's long call
    vars(os).pop("O_TMPFILE", None)
    signal.signal(signal.SIGTERM, lambda *_: None)
    watchdog.start()
with open_input(sys.argv[1], {}) as file:
    Output.to(file, None, True, False, False).write(Stuck())
"""


@pytest.mark.parametrize("sent", [pytest.param("kill", marks=not_on_a_mac), "terminate"])
def test_a_kill_in_mid_write_leaves_nothing_behind(tmp_path, sent):
    (tmp_path / "file").write_bytes(OLD)
    command = [sys.executable, "-c", STUCK_WRITER, tmp_path / "file", sent]
    with started(command, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline()
        getattr(writer, sent)()
        assert writer.wait(60)
    assert contents(tmp_path) == {"file": OLD}


@windows_lacks("pipes among files")
def test_a_pipe_is_written_to_and_stays_a_pipe(file):
    pipe = file.with_name("pipe")
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as threads:
        received = threads.submit(pipe.read_bytes)
        write(file, pipe)
    assert received.result() == NEW
    assert pipe.is_fifo()


@as_root
def test_a_device_is_written_to_and_stays_a_device(file):
    null = file.with_name("null")
    try:
        os.mknod(null, stat.S_IFCHR | 0o666, os.stat(os.devnull).st_rdev)
        null.open("wb").close()
    except PermissionError:
        pytest.skip("devices cannot be made here")
    write(file, null)
    assert null.is_char_device()


@windows_lacks("/dev/fd")
def test_a_descriptor_is_appended_to(file):
    with file.open("ab") as log:
        write(b"source", f"/dev/fd/{log.fileno()}")
    assert file.read_bytes() == OLD + NEW


def test_the_null_device_is_written_to(file):
    write(file, os.devnull)
    assert contents(file.parent) == {"file": OLD}


@on_windows
def test_a_file_that_another_program_holds_is_left_alone(file):
    with file.open("rb"), pytest.raises(FileAccessError, match="cannot write"):
        write(file)
    assert contents(file.parent) == {"file": OLD}


def test_a_stream_that_takes_a_little_at_a_time_gets_it_all():
    class Narrow(io.BytesIO):
        def write(self, data):
            return super().write(data[:3])

    write(b"source", stream := Narrow())
    assert stream.getvalue() == NEW


def test_an_input_with_no_name_cannot_go_to_a_folder(tmp_path):
    with pytest.raises(ValueError, match="no name"):
        write(b"source", f"{tmp_path}/out/")
