"""A large output is encoded into the file that is published, with every guarantee of the writer."""

import io
import os
import stat
from uuid import uuid4

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import FileAccessError, Profile, RefusedError
from embedkit.files import draft as drafts
from embedkit.files import output
from embedkit.files.draft import Draft
from embedkit.files.paths import parse_location
from embedkit.files.reader import Splice
from embedkit.operations.convert import conversion
from embedkit.operations.convert.plan import memory as budget
from embedkit.operations.convert.steps import encoding
from fixtures.make_tiff import chain
from fixtures.scene import scene
from tests.processes import files_limited_to

PAGE = scene(90, 70), {"iccprofile": bytes(Profile.load("display-p3")), "tile": (32, 32)}
MASTER = chain(PAGE)
EXPECTED = embedkit.to_srgb(MASTER).data


@pytest.fixture(autouse=True)
def all_are_large(monkeypatch):
    monkeypatch.setattr(budget, "IN_MEMORY_PIXELS", 0)
    monkeypatch.setattr(budget, "IN_MEMORY_FIXED_PIXELS", 0)


@pytest.fixture
def no_copy(monkeypatch):
    monkeypatch.setattr(output, "fill", lambda *_: pytest.fail("written twice"))


@pytest.fixture
def master(tmp_path):
    (path := tmp_path / "master.tif").write_bytes(MASTER)
    return path


def before_publishing(monkeypatch, action):
    finished = encoding.write_tags
    monkeypatch.setattr(encoding, "write_tags", lambda *given: (action(), finished(*given))[1])


@pytest.mark.parametrize(
    ("splices", "expected"),
    [
        ([Splice(10, 0, b"end")], b"0123456789end"),
        ([Splice(1, 2, b"ab"), Splice(6, 4)], b"0ab345"),
        ([Splice(0, 0, b"ab")], b"ab0123456789"),
        ([Splice(0, 3)], b"3456789"),
    ],
)
def test_a_draft_becomes_what_its_splices_make_of_it(splices, expected):
    draft = Draft(io.BytesIO(b"0123456789"))
    assert draft.edit_into(draft.read_back().spliced(splices).spliced([Splice(0, 0)]))
    assert draft.file.getvalue() == expected


@pytest.mark.parametrize("name", ["out.tif", "new/folder/out.tif"])
def test_the_pixels_are_written_once(master, no_copy, name):
    assert embedkit.to_srgb(master, master.parent / name).path.read_bytes() == EXPECTED


def test_in_place_the_draft_is_verified(master, no_copy, monkeypatch):
    def refuse(written):
        assert written.whole() == EXPECTED
        raise RefusedError("it reads badly")

    with monkeypatch.context() as patch:
        patch.setattr(conversion, "make_verifier", lambda *_, **__: refuse)
        with pytest.raises(RefusedError, match="reads badly"):
            embedkit.to_srgb(master, in_place=True)
    assert (list(master.parent.iterdir()), master.read_bytes()) == ([master], MASTER)
    embedkit.to_srgb(master, in_place=True)
    assert master.read_bytes() == EXPECTED


def test_each_page_of_a_split_has_a_draft(tmp_path, no_copy):
    result = embedkit.to_srgb(chain(PAGE, PAGE), tmp_path / "page.tif", split=True)
    assert [page.path.name for page in result.pages] == ["page-1.tif", "page-2.tif"]
    for page in result.pages:
        assert np.array_equal(tifffile.imread(page.path), tifffile.imread(io.BytesIO(EXPECTED)))


def test_a_strict_refusal_leaves_neither_file_nor_folder(master, monkeypatch):
    real = encoding.write_tags

    def finished(plan, *others):
        plan.request.warn("metadata-dropped", "late")
        return real(plan, *others)

    monkeypatch.setattr(encoding, "write_tags", finished)
    with pytest.raises(RefusedError, match="late"):
        embedkit.to_srgb(master, master.parent / "new/out.tif", strict=True)
    assert list(master.parent.iterdir()) == [master]


def test_the_input_is_not_overwritten_unasked(master):
    with pytest.raises(RefusedError, match="is the input"):
        embedkit.to_srgb(master, master)
    assert (list(master.parent.iterdir()), master.read_bytes()) == ([master], MASTER)


def test_a_folder_that_cannot_be_made_is_named(master):
    with pytest.raises(FileAccessError, match=r"cannot write .*out\.tif"):
        embedkit.to_srgb(master, master / "out.tif")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_a_target_that_appears_meanwhile_keeps_its_permissions(master, monkeypatch):
    target = master.with_name("out.tif")
    before_publishing(monkeypatch, lambda: target.touch(0o600))
    embedkit.to_srgb(master, target)
    assert (stat.S_IMODE(target.stat().st_mode), target.read_bytes()) == (0o600, EXPECTED)


def test_a_draft_whose_pixels_must_move_is_copied(master, monkeypatch):
    monkeypatch.setattr(drafts, "_MOST_HELD_BYTES", 100)
    result = embedkit.to_srgb(master, master.with_name("out.png"))
    assert result.path.read_bytes() == embedkit.to_srgb(master, format="png").data
    assert sorted(master.parent.iterdir()) == [master, result.path]


def test_the_draft_is_what_is_uploaded(no_copy):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    memory.pipe_file(name := f"/{uuid4().hex}/master.tif", MASTER)
    embedkit.to_srgb(parse_location(f"memory:/{name}"), in_place=True)
    assert memory.cat_file(name) == EXPECTED
    memory.rm_file(name)


def test_a_stream_gets_the_same_bytes(master):
    embedkit.to_srgb(master, stream := io.BytesIO())
    assert stream.getvalue() == EXPECTED


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "pict"])
@pytest.mark.parametrize("to_file", [True, False])
def test_a_disk_that_fills_under_the_encoder_is_named(master, format, to_file):
    dest = master.with_name("out") if to_file else None
    with files_limited_to(100), pytest.raises(FileAccessError, match=r"master\.tif: cannot write"):
        embedkit.to_srgb(master, dest, format=format)
    assert list(master.parent.iterdir()) == [master]
