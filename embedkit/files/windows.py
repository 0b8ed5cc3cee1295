"""Replacing a file on Windows, where a rename would lose its streams, attributes and access list.

ReplaceFileW keeps those, but the file is missing between its two renames. So they are copied to the
new file, which is then renamed once.
"""

import ctypes
import os
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from ctypes import wintypes

from embedkit.files import scratch

assert sys.platform == "win32"

_UNSUPPORTED = (1, 50, 87, 120)  # ERROR_INVALID_FUNCTION, _NOT_SUPPORTED, and the like
_NO_MORE_STREAMS = 38  # ERROR_HANDLE_EOF
_BUSY = (5, 32)  # ERROR_ACCESS_DENIED, _SHARING_VIOLATION
# A virus scanner or the indexer opens each new file for a moment.
_SECONDS_BETWEEN_TRIES = (0.01, 0.05, 0.2, 0.7)
_KEPT_ATTRIBUTES = (
    stat.FILE_ATTRIBUTE_HIDDEN
    | stat.FILE_ATTRIBUTE_SYSTEM
    | stat.FILE_ATTRIBUTE_NOT_CONTENT_INDEXED
)
_OWNER, _GROUP, _DACL = 1, 2, 4
_AUTO_INHERIT_REQUIRED, _AUTO_INHERITED = 1, 4  # in the high byte of a descriptor's control word
_FSCTL_SET_COMPRESSION = 0x9C040
_TICKS_BEFORE_1970 = 116_444_736_000_000_000

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_advapi32 = ctypes.WinDLL("advapi32", use_last_error=True)


class _StreamData(ctypes.Structure):
    _fields_ = (("size", ctypes.c_int64), ("name", ctypes.c_wchar * 296))


def copy_content(old: str, status: os.stat_result, new: str) -> None:
    """Hand on the streams, creation time, compression and encryption. This moves `new`'s dates."""
    import msvcrt

    for stream in _list_streams(old):
        with open(old + stream, "rb") as source, open(new + stream, "wb") as copy:
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(copy.fileno())
    with open(new, "r+b") as file:
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno()))
        ticks = getattr(status, "st_birthtime_ns", status.st_ctime_ns) // 100 + _TICKS_BEFORE_1970
        _kernel32.SetFileTime(handle, ctypes.byref(ctypes.c_uint64(ticks)), None, None)
        if status.st_file_attributes & stat.FILE_ATTRIBUTE_COMPRESSED:
            method, unused = ctypes.byref(wintypes.USHORT(1)), ctypes.byref(wintypes.DWORD())
            _kernel32.DeviceIoControl(
                handle, _FSCTL_SET_COMPRESSION, method, 2, None, 0, unused, None
            )
    if status.st_file_attributes & stat.FILE_ATTRIBUTE_ENCRYPTED:
        _require(_advapi32.EncryptFileW(new))


def replace(new: str, target: str, status: os.stat_result) -> None:
    """Give `new` the attributes and the access list of `target`, and then its name."""
    kept = status.st_file_attributes & _KEPT_ATTRIBUTES
    _kernel32.SetFileAttributesW(new, kept | stat.FILE_ATTRIBUTE_ARCHIVE)
    # A read-only file can be neither replaced nor discarded, so that attribute comes last.
    read_only = status.st_file_attributes & stat.FILE_ATTRIBUTE_READONLY

    def set_mode(mode: int) -> None:
        if read_only:
            with suppress(OSError):
                os.chmod(target, mode)

    with scratch.clean_up_after(lambda: set_mode(stat.S_IREAD)):
        set_mode(stat.S_IWRITE)
        _copy_security(target, new)
        for seconds in _SECONDS_BETWEEN_TRIES:
            try:
                return os.replace(new, target)
            except OSError as error:
                if error.winerror not in _BUSY:
                    raise
            time.sleep(seconds)
        return os.replace(new, target)


def _list_streams(path: str) -> Iterator[str]:
    """The alternate data streams, each as `:name:$DATA`."""
    _kernel32.FindFirstStreamW.restype = wintypes.HANDLE
    data = _StreamData()
    search = wintypes.HANDLE(_kernel32.FindFirstStreamW(path, 0, ctypes.byref(data), 0))
    if search.value == wintypes.HANDLE(-1).value:
        _require(ctypes.get_last_error() == _NO_MORE_STREAMS)
        return
    try:
        while True:
            if data.name != "::$DATA":
                yield data.name
            if not _kernel32.FindNextStreamW(search, ctypes.byref(data)):
                _require(ctypes.get_last_error() == _NO_MORE_STREAMS)
                return
    finally:
        _kernel32.FindClose(search)


def _copy_security(old: str, new: str) -> None:
    """As far as we may. Only an administrator can give a file away."""
    size, parts = wintypes.DWORD(), _OWNER | _GROUP | _DACL
    _advapi32.GetFileSecurityW(old, parts, None, 0, ctypes.byref(size))
    descriptor = (ctypes.c_ubyte * size.value)()
    if size.value and _advapi32.GetFileSecurityW(old, parts, descriptor, size, ctypes.byref(size)):
        if descriptor[3] & _AUTO_INHERITED:  # which Windows clears, unless it is asked not to
            descriptor[3] |= _AUTO_INHERIT_REQUIRED
        if not _advapi32.SetFileSecurityW(new, parts, descriptor):
            _advapi32.SetFileSecurityW(new, _DACL, descriptor)


def _require(succeeded: int) -> None:
    """Raise the last call's error, unless the file system has no such thing."""
    if not succeeded and ctypes.get_last_error() not in _UNSUPPORTED:
        raise ctypes.WinError(ctypes.get_last_error())
