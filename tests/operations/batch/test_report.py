"""Reports, as a CSV reader and Chromium see them."""

import csv
import html
import io
import json
import os
import re
from hashlib import sha256

import pytest

import embedkit
from embedkit import batch
from embedkit.operations.batch.report.page import advice
from tests import outside
from tests.processes import FIXTURES, files_limited_to, tree, windows_lacks

MARKUP = '<!--<script><img src=x onerror="document.title=1">$rows.jpg'


def rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


@pytest.mark.parametrize("operation", ["inspect", "check", "extract", "strip", "convert"])
def test_the_csv_has_a_row_for_each_file(tmp_path, operation):
    tree(tmp_path / "in", {"é.jpg": "photo.jpg", "cut.jpg": b"\xff\xd8\xff\xe0", "z.txt": b"words"})
    dest = None if operation in ("inspect", "check") else tmp_path / "out"
    list(batch(operation, tmp_path / "in", dest, report=(report := tmp_path / "r.csv")))
    assert re.fullmatch(rb"\xef\xbb\xbf([^\r\n]+\r\n){4}", report.read_bytes())
    cut, text, photo = rows(report)
    assert (cut["status"], cut["codes"], text["status"]) == ("failed", "damaged-file", "skipped")
    assert photo["file"] == str(tmp_path / "in/é.jpg")
    profile = outside.run("exiftool", "-b", "-ICC_Profile", FIXTURES / "photo.jpg")
    assert photo["profile_sha256"] == sha256(profile).hexdigest()


def test_no_name_becomes_a_formula(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a;=1", "\t=1", "a\r=1", "\udcff"]
    list(batch("check", names, report=tmp_path / "r.csv"))
    shown = ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "' =1", "a;'=1", r"\x09=1", r"a\x0d=1", r"\xff"]
    assert [row["file"] for row in rows(tmp_path / "r.csv")] == shown


def test_a_batch_that_is_stopped_leaves_the_old_report(tmp_path):
    (report := tmp_path / "r.html").write_text("old")
    outcomes = batch("check", FIXTURES, report=report)
    next(outcomes)
    outcomes.close()
    assert (report.read_text(), list(tmp_path.iterdir())) == ("old", [report])


def test_a_report_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match=r"\.csv or \.html"):
        batch("check", FIXTURES, report=tmp_path / "r.txt")
    with pytest.raises(embedkit.FileAccessError, match="cannot write"):
        batch("check", FIXTURES, report=FIXTURES / "photo.jpg/r.csv")


def test_every_code_has_advice():
    page = (FIXTURES.parent / "docs/codes.md").read_text("utf-8")
    codes = re.findall(r"^\| `(.+?)`", page, re.MULTILINE)
    codes += [error.code for error in embedkit.EmbedkitError.__subclasses__()]
    assert [code for code in codes if not advice(code)] == []


_VISIT = """<iframe src="r.html"></iframe><pre></pre><script>onload = () => {
  const page = frames[0].document, one = (selector) => page.querySelector(selector), seen = {};
  const files = () => [...page.querySelectorAll("td.file")].map((cell) => cell.textContent);
  seen.first = files();
  one("#next").click(); seen.next = files();
  one("#table th button").click(); one("#table th button").click(); seen.sorted = files();
  one("[data-code=damaged-file]").click(); seen.damaged = files();
  one("[data-profile]").click(); seen.tagged = files();
  one("[data-profile=none]").click(); seen.untagged = files();
  one("#search").value = "N17."; one("#search").oninput(); seen.sought = files();
  seen.loading = page.querySelectorAll("[src], [href]").length;
  seen.text = one("main").textContent;
  document.querySelector("pre").textContent = JSON.stringify(seen);
}</script>"""


@windows_lacks("< or > in names")
def test_the_page_sorts_and_filters_and_shows_names_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tree(tmp_path, {"a.jpg": "photo.jpg", MARKUP: b"\xff\xd8\xff\xe0"}))
    embedkit.embed(
        FIXTURES / "planar-16-bit-pages.tif", embedkit.extract("a.jpg"), "b.tif", force=True
    )
    embedkit.strip("b.tif", index=0, in_place=True)
    names = ["a.jpg", "b.tif", MARKUP, "</script>", *(f"n{number}.jpg" for number in range(250))]
    list(batch("inspect", names, report="r.html"))
    (tmp_path / "visit.html").write_text(_VISIT)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    places = f"--user-data-dir={tmp_path / 'browser'}", (tmp_path / "visit.html").as_uri()
    dom = outside.run("chromium", *flags.split(), *places).decode()
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert seen["first"] + seen["next"] == names
    assert seen["sorted"][:2] == ["n249.jpg", "n248.jpg"]
    assert (seen["damaged"], seen["sought"]) == ([MARKUP], ["n17.jpg"])
    assert (seen["tagged"], seen["untagged"]) == (["b.tif", "a.jpg"], ["b.tif"])
    assert seen["loading"] == 0
    assert MARKUP in seen["text"]
    assert advice("damaged-file") in seen["text"]


def test_a_disk_that_fills_under_the_rows_is_named(tmp_path):
    outcomes = batch("inspect", FIXTURES / "photo.jpg", report=tmp_path / "r.csv")
    with files_limited_to(10), pytest.raises(embedkit.FileAccessError, match=r"write .*r\.csv"):
        list(outcomes)
