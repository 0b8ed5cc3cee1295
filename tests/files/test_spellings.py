"""Names that one file system tells apart, and another does not."""

import os
from pathlib import Path
from unicodedata import normalize

import pytest

from embedkit import RefusedError, batch, strip
from tests.processes import contents, tree

PAIRS = {
    "case": ("IMG.JPG", "img.jpg"),
    "form": ("caf\xe9.jpg", "cafe\u0301.jpg"),
    "folder": ("Day/a.jpg", "day/a.jpg"),
}
RULES = {"case": str.lower, "form": lambda name: normalize("NFD", name)}


def planned(root, names, dest, **options):
    """Each name lies in a tree of its own, so that the inputs are apart on any file system."""
    first, second = (Path(root, str(number), "in") for number in range(2))
    tree(first, {names[0]: "photo.jpg"})
    tree(second, {names[1]: "display-p3.png"})
    return [each.status for each in batch("strip", [first, second], f"{dest}/", **options)]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("names", PAIRS.values(), ids=PAIRS)
def test_this_file_system_loses_no_output_and_refuses_none_needlessly(tmp_path, names, jobs):
    apart = len(contents(tree(tmp_path / "trial", dict.fromkeys(names, b"")))) == 2
    statuses = planned(tmp_path, names, tmp_path / "out/new", jobs=jobs)
    assert statuses == ["done", "done" if apart else "failed"]
    assert len(contents(tmp_path / "out")) == statuses.count("done")


def mount(monkeypatch, volume, rule):
    """Below `volume`, every name is stored and looked up as `rule` spells it."""

    def stored(path):
        if isinstance(path, str | Path) and (name := os.fspath(path)).startswith(str(volume)):
            return str(volume) + rule(name.removeprefix(str(volume)))
        return path

    def folding(call):
        return lambda *arguments, **options: call(*map(stored, arguments), **options)

    volume.mkdir(exist_ok=True)
    for name in ("stat", "lstat", "mkdir", "listdir", "open", "link", "replace"):
        monkeypatch.setattr(os, name, folding(getattr(os, name)))
    for name in ("lexists", "isdir"):  # on Windows, later Pythons answer these without stat
        monkeypatch.setattr(os.path, name, folding(getattr(os.path, name)))


@pytest.mark.parametrize("dry_run", [False, True], ids=["first is written", "first is not yet"])
@pytest.mark.parametrize(("pair", "rule"), [("case", "case"), ("folder", "case"), ("form", "form")])
def test_a_volume_that_confuses_two_names_gets_one(tmp_path, monkeypatch, pair, rule, dry_run):
    mount(monkeypatch, volume := tmp_path / "volume", RULES[rule])
    statuses = planned(tmp_path, PAIRS[pair], volume / "new", jobs=1, dry_run=dry_run)
    assert statuses == ["done", "failed"]
    assert os.listdir(volume) == ([] if dry_run else ["new"])


def test_an_input_is_known_where_each_spelling_has_its_own_inode(tmp_path, monkeypatch):
    before = contents(tree(tmp_path, {"img.jpg": "photo.jpg"}))
    mount(monkeypatch, tmp_path, str.lower)
    monkeypatch.setattr(os.path, "samestat", lambda *_: False)
    with pytest.raises(RefusedError, match="is the input"):
        strip(tmp_path / "img.jpg", tmp_path / "IMG.JPG")
    assert contents(tmp_path) == before
