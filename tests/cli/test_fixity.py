"""`check --against` an earlier report."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import embedkit
from fixtures import make_raw
from tests.processes import tree
from tests.samples import FIXTURES

RELEASE_REPORT = Path(__file__).parent / "reports/release-23f3f7f.csv"
"""Made by that release, with `embedkit check fixtures/ --pixels --report`."""
FILES = {
    "masters/a.jpg": "photo.jpg",
    "masters/notes.txt": b"Box 12",
    "masters/box/a.jpg": "cmyk.jpg",
    "masters/box/book.tif": "planar-16-bit-pages.tif",
    "masters/box/layers.psb": "alpha-16-bit.psb",
    "masters/box/=é, ;-1.eps": "plain.eps",
}


def changes(sources, against="audit.csv"):
    """The codes of each file that has any about fixity, by the file's name."""
    found = {}
    for outcome in embedkit.batch("check", sources, against=against, jobs=1):
        codes = [each.code for each in outcome.value or filter(None, [outcome.error])]
        if own := [code.removeprefix("fixity-") for code in codes if code.startswith("fixity-")]:
            found[Path(outcome.source.replace("\\", "/")).name] = " ".join(own)
    return found


def read_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture
def _audited(cli, here):
    tree(here, FILES)
    assert cli("check masters --pixels -j1 --report audit.csv").status == 0


def test_the_report_of_the_last_release_is_read_and_its_hashes_hold(here):
    heading, *rows = read_rows(RELEASE_REPORT)
    tree(here, {row[0]: Path(row[0]).name for row in rows})
    unhashed = [Path(row[0]).name for row in rows if not row[heading.index("pixel_sha256")]]
    assert {Path(name).suffix for name in unhashed} == {".eps", ".pdf"}
    expected = dict.fromkeys([*unhashed, "alpha-16-bit.psb"], "unproved")
    assert changes("fixtures", RELEASE_REPORT) == expected
    layered = Path("fixtures/alpha-16-bit.psb")
    layered.write_bytes(layered.read_bytes()[:-40] + bytes(40))
    assert changes(layered, RELEASE_REPORT) == {layered.name: "changed"}


@pytest.mark.usefixtures("_audited")
def test_each_kind_of_change_is_named(cli):
    assert cli("check masters --against audit.csv -j1").status == 0
    embedkit.convert("masters/a.jpg", to="source", quality=30, in_place=True, force=True)
    embedkit.embed("masters/box/book.tif", "prophoto", index=1, in_place=True, force=True)
    with open("masters/box/layers.psb", "ab") as file:
        file.write(b"\0\0")
    os.rename("masters/box/=é, ;-1.eps", "masters/b.eps")
    os.remove("masters/notes.txt")
    expected = {"a.jpg": "changed", "book.tif": "profile-changed", "layers.psb": "changed"}
    assert changes("masters") == expected | {"b.eps": "new", "=é, ;'-1.eps": "gone"}
    assert [each.code for each in embedkit.check("masters/a.jpg", against="audit.csv")] == [
        "fixity-changed"
    ]
    assert cli("check masters --against audit.csv --report audit.csv").status == 2


@pytest.mark.usefixtures("_audited")
@pytest.mark.parametrize(
    ("folder", "sources"),
    [
        (".", ["masters/box"]),
        (".", ["masters/box/a.jpg", "masters/box/layers.psb"]),
        (".", ["copy"]),
        ("masters", ["."]),
        ("masters/box", ["."]),
        ("copy", ["../masters/"]),
    ],
)
def test_files_are_found_from_another_folder(here, monkeypatch, folder, sources):
    os.remove("masters/box/book.tif")
    shutil.copytree("masters", "copy")
    monkeypatch.chdir(folder)
    assert changes(sources, here / "audit.csv") == {"book.tif": "gone"}


@pytest.mark.usefixtures("_audited")
def test_an_emptied_folder_fails_and_another_folder_is_refused(cli):
    shutil.rmtree("masters/box")
    os.mkdir("masters/box")
    assert list(changes("masters/box").values()) == ["gone"] * 4
    ran = cli("check photo.jpg --against audit.csv")
    assert (ran.status, "audit.csv: it lists none of these files" in ran.err) == (2, True)


@pytest.mark.usefixtures("_audited")
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_report_that_a_spreadsheet_saved_is_read(delimiter):
    heading, *rows = read_rows("audit.csv")
    for row in rows:
        row[0] = row[0].replace("/", "\\").replace("é", "e\u0301")
    lines = [["Audit"], [], *([*row[::-1], "note"] for row in (heading, *rows[::-1])), ["", ""]]
    with open("audit.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(lines)
    shutil.copy(FIXTURES / "photo.jpg", "masters/box/a.jpg")
    assert changes("masters") == {"a.jpg": "profile-changed changed"}


@pytest.mark.usefixtures("_audited")
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.encode("cp1252"), "is not UTF-8"),
        (lambda text: text.replace("pixel_sha256", "x").encode(), "no column pixel_sha256"),
        (lambda text: f"{text}masters/a.jpg,done,,,,,,,1.2E+63".encode(), "line 8 has '1.2e+63'"),
        (lambda text: f"{text}masters/a.jpg,done,,,,,,,{'0' * 64}".encode(), "a second hash"),
        (lambda text: f'{text}"masters/b.jpg,done"'.encode(), "line 8 has '' for status"),
    ],
)
def test_a_spoilt_report_is_refused_with_the_cause(cli, spoil, cause):
    report = Path("audit.csv")
    report.write_bytes(spoil(report.read_bytes().decode("utf-8-sig")))
    ran = cli("check masters --against audit.csv")
    assert (ran.status, "audit.csv: " in ran.err, cause in ran.err) == (2, True, True)


def test_a_raw_file_is_followed_by_its_bytes_and_not_by_a_rendering(cli):
    data = make_raw.dng(np.full((make_raw.HEIGHT, make_raw.WIDTH, 3), 0.2))
    Path("a.dng").write_bytes(data)
    [record] = cli("check a.dng --pixels --report audit.csv --json").records
    assert (record["pixel_sha256"], changes("a.dng")) == (None, {})
    Path("a.dng").write_bytes(data[:-2] + bytes([data[-2] ^ 1, data[-1]]))
    assert changes("a.dng") == {"a.dng": "changed"}
    assert not embedkit.compare(data, "a.dng").passed


@pytest.mark.usefixtures("_audited", "s3")
def test_a_copy_in_object_storage_is_checked_against_a_local_report():
    system = pytest.importorskip("fsspec").filesystem("s3", use_listings_cache=False)
    system.mkdirs("fixity", exist_ok=True)
    system.put("masters", "fixity/", recursive=True)
    system.rm("fixity/masters/box/book.tif")
    assert changes("s3://fixity/masters/") == {"book.tif": "gone"}
