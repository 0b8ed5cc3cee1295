"""The system may copy all, some or none of a file's unchanged ranges, and the result is one."""

import errno
import os
import random

import pytest

from embedkit import FileAccessError
from embedkit.files import copying
from embedkit.files.input import open_input
from embedkit.files.output import Output
from embedkit.files.reader import Splice
from tests.processes import on_linux

MB = 1 << 20
OLD = random.Random(1).randbytes(5 * MB)
SPLICES = [Splice(4, 4, b"a longer head"), Splice(3 * MB, 7), Splice(5 * MB, 0, b"tail")]
NEW = OLD[:4] + b"a longer head" + OLD[8 : 3 * MB] + OLD[3 * MB + 7 :] + b"tail"


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setattr(copying, "_STEP", MB)
    (tmp_path / "old").write_bytes(OLD)
    return tmp_path / "old"


def edited(old, meanwhile=lambda: None):
    with open_input(old, {}) as file:
        meanwhile()
        output = Output.to(file, old.with_name("new"), False, False, False)
        output.write(file.reader.spliced(SPLICES))
    return old.with_name("new").read_bytes()


def test_a_system_without_the_call_gets_a_plain_copy(old, monkeypatch):
    monkeypatch.delattr(os, "copy_file_range", raising=False)
    assert edited(old) == NEW


@on_linux
@pytest.mark.parametrize("calls", [0, 1, 4, 100])
@pytest.mark.parametrize("refusal", [errno.EXDEV, errno.ENOSYS, None])
def test_what_the_system_leaves_is_copied_plainly(old, monkeypatch, calls, refusal):
    done = []

    def copy(source, target, length, start, place):
        if len(done) < calls:
            done.append(os.pwrite(target, os.pread(source, min(length, 700_000), start), place))
            return done[-1]
        if refusal:
            raise OSError(refusal, os.strerror(refusal))
        return 0

    monkeypatch.setattr(os, "copy_file_range", copy, raising=False)
    assert edited(old) == NEW
    assert sum(done) == len(OLD) - 15 if calls == 100 else len(done) == calls


def test_this_system_copies_the_right_bytes(old):
    assert edited(old) == NEW


def test_an_input_that_shrinks_gives_no_output(old):
    with pytest.raises(FileAccessError, match="shrank"):
        edited(old, lambda: os.truncate(old, 2 * MB))
    assert os.listdir(old.parent) == ["old"]
