"""Names as people type them, of built-in and installed profiles."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import embedkit
from embedkit import Profile, ProfileError, Transform
from embedkit.cli import main
from embedkit.operations.profile_source import load_profile
from embedkit.profile.installed import folders

OWN = Profile.load("rec2020").edit({"desc": "Studio Monitor (D65/2.2)"})
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the folders are those of Linux")


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setenv("XDG_DATA_DIRS", f"{tmp_path}/one:{tmp_path}/two")

    def write(place, data=OWN):
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / place).write_bytes(bytes(data))

    return write


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("AdobeRGB", "adobe-rgb"),
        ("Adobe RGB (1998)", "adobe-rgb"),
        ("Display P3", "display-p3"),
        ("p3", "display-p3"),
        ("Gray", "sgray"),
        ("Rec. 709", "rec709"),
    ],
)
def test_spellings_of_a_built_in(typed, name):
    assert Profile.load(typed) == load_profile(typed) == Profile.load(name)
    assert main(["info", typed]) == main(["profiles", typed]) == 0


def test_rec709_is_what_its_code_points_say():
    assert Transform("1-1-0-1", "rec709").is_identity


@pytest.mark.parametrize("name", ["p3", "gray", "Rec.709", "AdobeRGB"])
def test_a_file_keeps_its_name(install, name):
    install(name)
    assert Profile.load(name) == load_profile(name) == OWN


@pytest.mark.parametrize("name", ["srgb", "rec709"])
def test_a_builtins_exact_name_wins_over_a_file(install, name):
    expected = Profile.load(name)
    install(name)
    assert Profile.load(name) == load_profile(name) == expected != OWN
    assert Profile.load(f"./{name}") == OWN


def test_a_missing_path_is_no_name():
    with pytest.raises(ProfileError, match="no such file"):
        Profile.load("./p3")


def test_intents_in_any_spelling():
    assert repr(Transform("srgb", "p3", intent="Absolute Colorimetric")).endswith("absolute>")
    link = embedkit.export("p3", as_="link", intent="Saturation").data
    assert Profile(link).header.rendering_intent == 2
    with pytest.raises(ValueError, match="perceptual"):
        Transform("srgb", "p3", intent=np.pi)


@on_linux
@pytest.mark.parametrize("place", [".local/share/icc", ".color/icc", "one/icc", "two/color/icc/a"])
def test_an_installed_profile_goes_by_file_name_or_description(install, place):
    install(f"{place}/My_Screen.icm")
    install(f"{place}/notes.icc", b"no profile")
    for name in ("My_Screen.icm", "my screen", "studio monitor (D65/2.2)"):
        assert Profile.load(name) == OWN
    assert main(["info", "my screen"]) == 0


@on_linux
def test_only_different_profiles_are_ambiguous(install, capsys):
    install("one/icc/screen.icc")
    install("two/icc/screen.icc")
    assert Profile.load("screen") == OWN
    install(".color/icc/Screen.icm", Profile.load("p3"))
    with pytest.raises(ProfileError, match=r"Screen\.icm.*one/icc/screen\.icc"):
        Profile.load("screen")
    assert main(["profiles", "--installed", "--json"]) == 0
    names = [json.loads(line)["name"] for line in capsys.readouterr().out.splitlines()]
    assert names == ["Screen.icm", "screen.icc", "screen.icc"]


def test_the_folders_of_other_systems(monkeypatch):
    monkeypatch.setenv("SYSTEMROOT", "D:/Win")
    assert folders("win32") == [Path("D:/Win/System32/spool/drivers/color")]
    assert Path("/System/Library/ColorSync/Profiles") in folders("darwin")


@on_linux
def test_compare_takes_an_installed_profile(install):
    install("one/icc/studio.icc")
    assert embedkit.compare("Studio", OWN).same
    assert main(["compare", "sRGB", "studio monitor d65 2.2"]) == 4
    with pytest.raises(embedkit.FileAccessError, match="no such file or profile"):
        embedkit.compare("atelier", OWN)
