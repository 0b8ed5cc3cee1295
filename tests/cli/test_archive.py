"""The archive job from the command line: mixed folders, and the manual's recipes."""

import json
import os
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit.codecs.eps import ghostscript
from tests import outside
from tests.samples import FIXTURES, SAMPLES


def book(path, *shapes):
    Path(path).parent.mkdir(exist_ok=True)
    for shape in shapes:
        tifffile.imwrite(path, np.zeros(shape, np.uint8), append=True)


def test_each_page_takes_the_last_profile_of_its_model(cli):
    book("mixed.tif", (8, 8, 3), (8, 8))
    assert cli("embed mixed.tif -p srgb -p sgray -p adobe-rgb -p cmyk --in-place").status == 0
    held = [image.profile for image in embedkit.inspect("mixed.tif").images]
    assert held == [embedkit.Profile.load(name) for name in ("adobe-rgb", "sgray")]
    refusal = cli("embed mixed.tif -p srgb -p cmyk -o out.tif").err
    assert "the pixels are gray" in refusal
    assert "give each colour model a profile" in refusal


def test_compare_exits_with_4_for_a_difference(cli):
    cli("embed photo.jpg -p prophoto -o tagged.jpg")
    [record] = (ran := cli("compare photo.jpg tagged.jpg --json")).records
    assert (ran.status, record["same_samples"], record["max_delta_e"] > 1) == (0, True, True)
    statuses = {"photo.jpg plain.gif": 4, "srgb srgb": 0, "srgb rec2020": 4, "photo.jpg srgb": 1}
    assert {pair: cli(f"compare {pair}").status for pair in statuses} == statuses
    assert cli("compare . photo.jpg").status == 2


def test_split_resumes_until_every_page_is_there(cli):
    book("in/book.tif", (8, 8), (8, 9))
    command, pages = "convert in -o out/ --format png --split --json", ["book-1.png", "book-2.png"]
    [record] = cli(command, "--dry-run").records
    assert record["outputs"] == [str(Path("out", name)) for name in pages]
    assert not Path("out").exists()
    cli(command)
    assert cli(command, "--skip-existing").records[0]["reason"] == "output-exists"
    os.remove("out/book-2.png")
    assert cli(command, "--skip-existing").records[0]["status"] == "done"
    assert sorted(os.listdir("out")) == pages


def test_a_page_takes_the_name_of_no_other_output_or_input(cli):
    book("in/book.tif", (8, 8), (8, 9))
    book("in/book-2.tif", (8, 10))
    before = Path("in/book-2.tif").read_bytes()
    assert "already the output of" in cli("convert in -o out/ --split").err
    assert os.listdir("out") == ["book-2.tif"]
    assert cli("convert in/book.tif in/book-2.tif -o in/ --split --skip-existing").status == 1
    assert Path("in/book-2.tif").read_bytes() == before


def test_a_stand_in_leaves_an_image_its_own_name(cli):
    os.mkdir("in")
    Path("in/logo.bmp").write_bytes((FIXTURES / "os2-palette.bmp").read_bytes())
    Path("in/logo.png").write_bytes((FIXTURES / "display-p3.png").read_bytes())
    records = cli("convert in -o out/ --json").records
    failed = [Path(each["file"]).name for each in records if each["status"] == "failed"]
    assert failed == ["logo.bmp"]
    assert Path("out/logo.png").read_bytes() == embedkit.convert("in/logo.png").data


def test_words_are_taken_in_any_case(cli):
    book("book.tif", (8, 8))
    cli("convert book.tif -o a.tif --compression LZW --strip-metadata --keep HDR")
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].compression == tifffile.COMPRESSION.LZW


def recipes():
    """The manual's commands for a mixed collection on a local disk: the first of each kind."""
    page = (FIXTURES.parent / "docs/archives.md").read_text("utf-8")
    steps = page.partition("## Work in object storage")[0].replace("\\\n", "")
    commands = map(shlex.split, re.findall(r"^embedkit (\w+ (?:masters|tagged)/ .*)", steps, re.M))
    first = {}
    for command in commands:
        first.setdefault(command[0], command)
    return first.values()


@pytest.mark.parametrize("collection", ["fixtures", "corpus"])
def test_the_archive_recipes_fail_only_on_what_is_unsupported(cli, collection, record_property):
    if collection == "corpus":
        shutil.copytree(outside.data("corpus"), "masters", copy_function=shutil.copyfile)
    for number, path in enumerate(SAMPLES if collection == "fixtures" else ()):
        os.makedirs(f"masters/{number}")  # Some differ only in their extensions.
        shutil.copy(path, f"masters/{number}")
    if not ghostscript.find():
        for path in list(Path("masters").rglob("*.[eE][pP][sS]")):
            path.unlink()
    shutil.copytree("masters", "tagged")  # as the recipe's cp does
    seen = {}
    for command, *arguments in recipes():
        seen[command] = cli(command, *arguments, "--json").records
    counts = {name: Counter(each["status"] for each in seen[name]) for name in seen}
    record_property("counts", json.dumps(counts))
    failed = [(name, each) for name in seen for each in seen[name] if each["error"]]
    vectors = "the picture has vector drawing"
    assert [each for each in failed if vectors not in each[1]["error"]["message"]] == []
    assert {name for name, _ in failed} <= {"convert"}
    assert not any("pixels-damaged" in str(each.get("findings")) for each in seen["check"])
    proved = [each["same_samples"] for each in seen["compare"] if each["status"] == "done"]
    assert proved == [True] * counts["check"]["done"]
    assert counts["convert"]["done"] + len(failed) == counts["embed"]["done"]


def test_a_copy_that_is_tagged_in_place_is_proved_whole_with_its_documents(cli):
    pytest.importorskip("pikepdf")
    os.mkdir("masters")
    for name in ("plain.pdf", "plain-87a.gif"):
        shutil.copy(FIXTURES / name, "masters")
    Path("masters/scanner.icc").write_bytes(bytes(embedkit.Profile.load("srgb")))
    Path("masters/notes.txt").write_text("Box 12")
    shutil.copytree("masters", "tagged")
    assert cli("embed tagged/ --in-place --if-missing -p adobe-rgb").status == 0
    assert cli("compare masters/ tagged/").status == 0
    os.remove("tagged/plain.pdf")
    assert cli("compare masters/ tagged/").status == 4
