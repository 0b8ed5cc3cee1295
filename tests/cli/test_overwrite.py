"""A file that nobody named stays, and --skip-existing takes only a whole output for finished."""

import errno
import os
from pathlib import Path

import pytest

import embedkit
from embedkit.files.atomic import AtomicFile
from tests.processes import contents, symlink, tree, windows_lacks

OTHER = b"somebody's only copy"
INPUTS = {
    "a.psd": "adobe-rgb.psd",
    "in/b.png": "display-p3.png",
    "book.tif": "planar-16-bit-pages.tif",
    "film.gif": "animated-adobe-rgb.gif",
}
MADE_UP = [
    ("convert a.psd -o b.psd", "b.png"),
    ("convert a.psd -o out/", "out/a.png"),
    ("convert photo.jpg -o ./ --format png", "photo.png"),
    ("convert in -o out --format jpeg", "out/b.jpg"),
    ("convert book.tif -o p.jpg --split", "p-2.jpg"),
    ("convert film.gif -o f.png --split", "f-2.png"),
    ("extract photo.jpg", "photo.icc"),
    ("extract in -o out", "out/b.icc"),
    ("export display-p3 --as link -o out/", "out/display-p3-link.icc"),
    ("profiles srgb -o out/", "out/srgb.icc"),
]
TYPED = [
    ("convert photo.jpg -o x.png", "x.png"),
    ("convert photo.jpg -o x.png --split", "x.png"),
    ("convert photo.jpg -o out/ --format jpeg", "out/photo.jpg"),
    ("convert in -o out", "out/b.png"),
    ("embed photo.jpg -p srgb -o out/", "out/photo.jpg"),
    ("strip in -o out", "out/b.png"),
    ("extract photo.jpg -o x.icc", "x.icc"),
    ("export display-p3 -o x.cube", "x.cube"),
    ("check photo.jpg --report x.csv", "x.csv"),
]


@pytest.fixture(autouse=True)
def _inputs(here):
    tree(here, INPUTS)


@pytest.mark.parametrize(("command", "name"), MADE_UP)
def test_a_made_up_name_is_replaced_only_with_overwrite(cli, here, command, name):
    before = contents(tree(here, {name: OTHER}))
    has_batch_flags = command.startswith(("convert", "extract"))
    for flags in ("-q", "--dry-run", "--skip-existing") if has_batch_flags else ("",):
        ran = cli(f"{command} {flags}")
        assert ran.status == 1
        assert f"{Path(name)} exists, and is not this output; pass --overwrite" in ran.err
        assert contents(here) == before
    assert cli(command, "--overwrite").status == 0
    assert Path(name).read_bytes() != OTHER
    written = os.stat(name)
    assert cli(command).status == 0
    assert not has_batch_flags or cli(command, "--dry-run").status == 0
    assert os.path.samestat(written, os.stat(name))


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize(("command", "name"), TYPED)
def test_a_typed_name_and_the_inputs_own_are_replaced(cli, here, command, name, flag):
    tree(here, {name: OTHER})
    assert cli(f"{command} {flag}").status == 0
    assert Path(name).read_bytes() != OTHER


def test_python_has_the_same_rule(here):
    tree(here, {"photo.png": OTHER, "photo.icc": OTHER})
    with pytest.raises(embedkit.RefusedError, match="overwrite=True"):
        embedkit.to_srgb("photo.jpg", here, format="png")
    assert next(embedkit.batch("extract", "photo.jpg")).error.code == "refused"
    assert embedkit.to_srgb("photo.jpg", here, format="png", overwrite=True).path.exists()
    assert next(embedkit.batch("extract", "photo.jpg", overwrite=True)).status == "done"
    assert OTHER not in contents(here).values()


def test_a_store_has_the_same_rule(cli, here):
    store = pytest.importorskip("fsspec").filesystem("memory")
    command, key = f"extract photo.jpg -o memory://{here.name}/", f"/{here.name}/photo.icc"
    store.pipe(key, OTHER)
    assert (cli(command).status, store.cat(key)) == (1, OTHER)
    assert [cli(command, "--overwrite").status, cli(command).status] == [0, 0]
    whole = store.cat(key)
    store.pipe(key, whole[:200])
    assert (cli(command, "--skip-existing").status, store.cat(key)) == (0, whole)
    store.rm(f"/{here.name}", recursive=True)


def test_overwrite_spares_the_input_and_then_writes_no_page(here):
    before = contents(tree(here, {"p-2.tif": INPUTS["book.tif"]}))
    with pytest.raises(embedkit.RefusedError, match="the output is the input"):
        embedkit.convert("p-2.tif", "p.tif", split=True, overwrite=True)
    assert contents(here) == before


def test_a_made_up_name_does_not_lead_through_a_broken_link(cli, here):
    symlink("elsewhere", "photo.icc")
    assert cli("extract photo.jpg").status == 1
    assert not Path("elsewhere").exists()


@windows_lacks("/dev/null")
def test_a_device_keeps_its_name_when_the_format_changes(cli):
    assert cli("convert a.psd -o /dev/null --dry-run --json").records[0]["output"] == "/dev/null"


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("is_same", [True, False])
def test_a_file_that_appears_at_the_last_moment_stays(cli, here, monkeypatch, has_links, is_same):
    rival, finish = bytes(embedkit.extract("photo.jpg")) if is_same else OTHER, AtomicFile.finish

    def no_link(*_, **__):
        raise OSError(errno.EPERM, "FAT has no hard links")

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    assert cli("extract in/b.png").status == 0
    expected = contents(here) | {"photo.icc": rival}
    monkeypatch.setattr(AtomicFile, "finish", lambda new: (finish(new), tree(here, expected)))
    assert cli("extract photo.jpg").status == (0 if is_same else 1)
    assert contents(here) == expected


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"convert photo.jpg --format {each}"
            for each in ["jpeg", "png", "tiff", "jp2", "webp", "pict"]
        ),
        *(f"convert photo.jpg --format {each}" for each in ("avif", "jxl")),
        *(f"embed {each} -p prophoto" for each in ("a.psd", "film.gif", "book.tif")),
        "convert book.tif --split --format png",
        "extract photo.jpg",
    ],
)
def test_skip_existing_finishes_an_empty_or_cut_output(cli, here, command):
    assert cli(f"{command} -o out/").status == 0
    whole, resume = contents(here / "out"), f"{command} -o out/ --skip-existing --json"
    name, data = max(whole.items())
    half = len(data) // 2
    for part in (b"", data[:9], data[:half], data[:-2], bytes(len(data)), data[:half] + bytes(9)):
        (here / "out" / name).write_bytes(part)
        assert cli(resume).records[0]["status"] == "done"
        assert contents(here / "out") == whole
    assert cli(resume).records[0]["reason"] == "output-exists"


def test_skip_existing_leaves_a_cut_file_that_is_not_ours(cli, here):
    before = contents(tree(here, {"b.jpg": Path("photo.jpg").read_bytes()[:-300]}))
    assert cli("convert in -o ./ --format jpeg --skip-existing").status == 1
    assert contents(here) == before


def test_workers_get_force_and_the_limits(cli, here):
    tree(here, {"in/cut.jpg": Path("photo.jpg").read_bytes()[:-300], "in/c.pdf": "plain.pdf"})

    def results(flags):
        ran = cli(f"convert in -o out -j2 -q --json {flags}")
        assert ran.err.count("error: ") == sum(bool(each["error"]) for each in ran.records)
        return [each["error"]["code"] if each["error"] else each["status"] for each in ran.records]

    assert results("") == ["done", "skipped", "damaged-file"]
    assert results("--force --accept jpeg") == ["refused", "refused", "done"]
    assert results("--force --max-memory 1K") == ["limit", "skipped", "limit"]


def test_skip_existing_finishes_a_motion_photos_video(cli, here):
    video = b"\0\0\0\x10ftypisom\0\0\0\0" + b"\0\0\1\x08mdat" + bytes(range(256))
    tree(here, {"motion.jpg": Path("photo.jpg").read_bytes() + video})
    command = "strip motion.jpg -o out/ --skip-existing --json"
    assert [cli(command).records[0]["status"] for _ in "12"] == ["done", "skipped"]
    os.truncate("out/motion.jpg", os.path.getsize("out/motion.jpg") - 100)
    assert cli(command).status == 0
    assert Path("out/motion.jpg").read_bytes().endswith(video)
