"""--files-from, with lists as their many writers save them."""

import io
import sys
from pathlib import Path

import pytest

from tests.processes import contents, tree

NAMES = ["in/a/été, 1.jpg", "in/b/été, 1.jpg"]
PLAIN = "".join(f"{name}\n" for name in NAMES)
LISTS = {
    **{code: PLAIN.encode(code) for code in ("utf-8", "utf-8-sig")},
    "PowerShell": PLAIN.replace("/", "\\").replace("\n", "  \r\n\r\n").encode("utf-8-sig"),
    "semicolons": "".join(f"{name};;\r\n;;\r\n" for name in NAMES).encode(),
    "spreadsheet": "".join(f'"{name}",,\r\n,,\r\n' for name in NAMES).encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r").strip().encode(),
    "find -print0": PLAIN.replace("\n", "\0").encode(),
}


@pytest.fixture(autouse=True)
def files(here):
    tree(here, dict.fromkeys(NAMES, "photo.jpg"))


@pytest.mark.parametrize("form", LISTS)
def test_a_listed_tree_is_mirrored_from_its_common_folder(cli, form):
    Path("list").write_bytes(LISTS[form])
    assert cli("strip --files-from list -o out/").status == 0
    assert sorted(contents(Path("out"))) == ["a/été, 1.jpg", "b/été, 1.jpg"]


def test_a_list_on_standard_input_follows_the_arguments(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode())))
    ran = cli("info photo.jpg --files-from - --json")
    assert [record["file"] for record in ran.records] == ["photo.jpg", *NAMES]


def test_a_missing_file_fails_alone_and_moves_no_output(cli):
    Path("list").write_text("Path\nin/a\nin/b/été, 1.jpg", "utf-8")
    assert cli("strip --files-from list -o out").status == 1
    assert sorted(contents(Path("out"))) == ["a/été, 1.jpg", "b/été, 1.jpg"]


def test_a_list_of_one_or_none_still_has_a_folder_for_its_output(cli):
    for listed, written in (("", []), ("photo.jpg", ["photo.jpg"])):
        Path("list").write_text(listed)
        assert cli("strip --files-from list -o out").status == 0
        assert list(contents(Path("out"))) == written


@pytest.mark.parametrize("code", ["cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_another_encoding_is_refused_before_any_file_is_read(cli, code):
    Path("list").write_bytes(PLAIN.encode(code))
    ran = cli("check --files-from list")
    assert (ran.status, ran.out) == (2, "")
    assert "of the list is not UTF-8; save the list as UTF-8" in ran.err


def test_a_second_column_is_named_as_the_fault(cli):
    Path("list").write_text("photo.jpg\n7,photo.jpg\n")
    ran = cli("check --files-from list")
    assert (ran.status, "line 2 of the list has several columns" in ran.err) == (2, True)


def test_a_report_does_not_replace_the_list(cli):
    Path("list.csv").write_text("photo.jpg")
    assert cli("check --files-from list.csv --report ./list.csv").status == 2
    assert Path("list.csv").read_text() == "photo.jpg"


def test_a_batch_ends_with_its_failures_and_counts(cli):
    Path("list").write_text("".join(f"{number}.jpg\n" for number in range(103)) + "plain.gif")
    ran = cli("convert --files-from list -o out/ --format jpeg --assume gray -n")
    recap = ran.err.partition("Failures:\n")[2].splitlines()
    assert recap[0].startswith("  0.jpg: cannot be read")
    assert "more; --report" in recap[100]
    assert "  file-access: 103 files" in recap[101:]
    assert recap[-1].startswith("dry run of 104 files")


def test_a_list_chooses_the_pairs_to_compare(cli):
    tree(Path("copy"), {"a/été, 1.jpg": "photo.jpg", "other.gif": "plain-87a.gif"})
    Path("list").write_text(NAMES[0], "utf-8")
    assert cli("compare in copy --files-from list --report r.csv -j1").status == 0
    _, row = Path("r.csv").read_text("utf-8-sig").splitlines()
    assert ",done,the same," in row
