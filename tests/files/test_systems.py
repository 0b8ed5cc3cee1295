"""Replacing a file on macOS, on Windows and on shares. Most of them are simulated."""

import ctypes
import errno
import os
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import embedkit
from embedkit import FileAccessError
from embedkit.files import attributes
from tests.processes import WINDOWS, contents, on_windows, tree, windows_lacks

FORK, F_FULLFSYNC, COPYFILE_XATTR = b"a PICT resource", 51, 4
needs_posix = windows_lacks("such calls")


@pytest.fixture
def photo(tmp_path):
    return tree(tmp_path, {"photo.jpg": "photo.jpg"}) / "photo.jpg"


def strip(photo, **options):
    result = embedkit.strip(photo, in_place=True, **options)
    assert embedkit.extract(photo) is None
    assert os.listdir(photo.parent) == [photo.name]
    return result


def assert_left_alone(photo, cause):
    before = contents(photo.parent)
    with pytest.raises(FileAccessError, match=cause):
        embedkit.strip(photo, in_place=True)
    assert contents(photo.parent) == before


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL])
def test_a_share_that_can_only_write_and_rename_will_do(photo, monkeypatch, number):
    for call in ("chmod", "utime", "fsync", "fchown", "link", "listxattr"):
        monkeypatch.setattr(os, call, failing(number), raising=False)
    assert [each.code for each in strip(photo, preserve_times=True).warnings] == ["times-not-kept"]
    converted = embedkit.convert(photo, photo.with_name("new.png"), preserve_times=True)
    assert "times-not-kept" in [each.code for each in converted.warnings]


@pytest.mark.parametrize("call", [pytest.param("chmod", marks=needs_posix), "utime"])
def test_a_failing_disk_is_not_taken_for_a_simple_one(photo, monkeypatch, call):
    monkeypatch.setattr(os, call, failing(errno.EIO))
    with pytest.raises(FileAccessError):
        embedkit.strip(photo, in_place=True, preserve_times=True)
    assert embedkit.extract(photo)


def test_stat_may_give_another_ctime_than_fstat(photo, monkeypatch):
    """From Python 3.12 on Windows, one is when the file was made and one when it was changed."""
    real = os.stat

    def stat(*arguments, **options):
        fields, named = real(*arguments, **options).__reduce__()[1]
        return os.stat_result(fields, named | {"st_ctime_ns": 1})

    monkeypatch.setattr(os, "stat", stat)
    strip(photo)


class Mac:
    """The calls of macOS, with the resource forks in a table by inode."""

    def __init__(self, photo):
        self.forks = {photo.stat().st_ino: FORK}
        self.flushes = []
        self.copy_error = self.flush_error = 0

    def fcopyfile(self, source, target, state, flags):
        if not self.copy_error and flags & COPYFILE_XATTR:
            self.forks[os.fstat(target).st_ino] = self.forks[os.fstat(source).st_ino]
        ctypes.set_errno(self.copy_error)
        return -bool(self.copy_error)

    def getsize(self, path):
        return len(self.forks.get(os.stat(path.removesuffix("/..namedfork/rsrc")).st_ino, b""))

    def fcntl(self, descriptor, command):
        if self.flush_error:
            failing(self.flush_error)()
        self.flushes.append(command)


@pytest.fixture
def mac(photo, monkeypatch):
    mac = Mac(photo)
    darwin = SimpleNamespace(platform="darwin")
    monkeypatch.setattr(attributes, "sys", darwin)
    monkeypatch.setattr("embedkit.files.atomic.sys", darwin)
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    monkeypatch.delattr(os, "O_TEMPORARY", raising=False)
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: mac)
    monkeypatch.setattr(os.path, "getsize", mac.getsize)
    monkeypatch.setattr(os, "fsync", lambda _: mac.flushes.append("fsync"))
    fcntl = SimpleNamespace(fcntl=mac.fcntl, F_FULLFSYNC=F_FULLFSYNC)
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    return mac


def test_a_mac_keeps_the_resource_fork_and_empties_the_drives_cache(photo, mac):
    strip(photo)
    assert mac.forks[photo.stat().st_ino] == FORK
    assert mac.flushes == [F_FULLFSYNC]


def test_a_mac_flushes_a_share_as_well_as_it_can(photo, mac):
    mac.flush_error = errno.ENOTSUP
    strip(photo)
    assert mac.flushes == ["fsync"]


def test_a_resource_fork_that_cannot_be_copied_is_not_lost(photo, mac):
    mac.copy_error = errno.EPERM
    assert_left_alone(photo, "resource fork")


def test_an_attribute_that_a_mac_keeps_to_itself_is_no_obstacle(photo, mac):
    mac.copy_error, mac.forks = errno.EPERM, {}
    strip(photo)


@pytest.mark.skipif(sys.platform not in ("darwin", "win32"), reason="needs macOS or Windows")
def test_a_real_fork_or_stream_is_kept(photo):
    fork = Path(f"{photo}:rating" if WINDOWS else f"{photo}/..namedfork/rsrc")
    try:
        fork.write_bytes(FORK)
    except OSError:
        pytest.skip("the file system has no alternate data streams")
    if len(os.listdir(photo.parent)) > 1:
        pytest.skip("the file system has no alternate data streams")
    strip(photo)
    assert fork.read_bytes() == FORK


@on_windows
def test_windows_renames_once_and_outwaits_a_scanner(photo, monkeypatch):
    real, busy, renames = os.replace, [ctypes.WinError(32)], []

    def replace(new, target):
        assert photo.exists()
        if busy:
            raise busy.pop()
        renames.append(real(new, target))

    monkeypatch.setattr(os, "replace", replace)
    strip(photo)
    assert len(renames) == 1


@on_windows
def test_windows_keeps_a_files_attributes(photo):
    wanted = stat.FILE_ATTRIBUTE_HIDDEN | stat.FILE_ATTRIBUTE_READONLY
    assert ctypes.windll.kernel32.SetFileAttributesW(str(photo), wanted)
    strip(photo)
    assert photo.stat().st_file_attributes & wanted == wanted


@on_windows
def test_windows_leaves_a_read_only_file_as_it_was_if_the_rename_fails(photo, monkeypatch):
    photo.chmod(stat.S_IREAD)
    monkeypatch.setattr(os, "replace", failing(errno.EIO))
    assert_left_alone(photo, "cannot write")
    assert not os.access(photo, os.W_OK)


def test_nothing_is_read_from_a_source_that_was_closed_to_be_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("embedkit.files.reader._BLOCK", 0)  # no read is answered from memory
    path = tree(tmp_path, {"a.jp2": "adobe-rgb.jp2"}) / "a.jp2"
    assert embedkit.embed(path, "prophoto", in_place=True).format == "jp2"
    assert embedkit.to_srgb(path, in_place=True).format == "jp2"
    assert embedkit.strip(path, in_place=True).format == "jp2"
