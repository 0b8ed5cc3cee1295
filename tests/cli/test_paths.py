"""A URL is never taken for a folder, and a tilde is the home folder."""

import shutil
from pathlib import Path

import pytest

import embedkit
from tests.processes import windows_lacks

URL = "nowhere://bucket/a.png"


@pytest.mark.parametrize(
    "command",
    [
        "convert photo.jpg -o nowhere://bucket/",
        "convert . -o simplecache::nowhere://bucket/",
        "extract photo.jpg -o nowhere://bucket/a.icc",
        "strip photo.jpg -o NOWHERE://bucket/a.jpg",
        f"embed photo.jpg -p {URL} -o out.jpg",
        f"convert photo.jpg {URL} -n -o out/",
        f"info {URL}",
        "profiles srgb -o nowhere://bucket/",
    ],
)
def test_a_url_that_no_driver_opens_is_refused(cli, command):
    before = set(Path().iterdir())
    ran = cli(command)
    assert (ran.status, set(Path().iterdir())) == (1, before)
    assert "no driver" in ran.err or "remote extra" in ran.err


@pytest.mark.parametrize("url", [URL, Path(URL)], ids=["str", "Path"])
@pytest.mark.parametrize(
    "call",
    [
        embedkit.inspect,
        embedkit.check,
        embedkit.extract,
        embedkit.to_srgb,
        lambda url: embedkit.strip("photo.jpg", url),
        lambda url: embedkit.embed("photo.jpg", url),
        lambda url: embedkit.convert("photo.jpg", url),
        lambda url: embedkit.convert("photo.jpg", assume=url),
    ],
)
def test_the_functions_refuse_a_url(call, url):
    with pytest.raises(embedkit.RefusedError, match=r"^nowhere:.*is a URL"):
        call(url)


@pytest.fixture
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    return folder


def test_a_tilde_is_expanded_in_every_path(cli, home):
    assert cli("profiles adobe-rgb --output=~").status == 0
    assert cli("convert photo.jpg --to=~/adobe-rgb.icc --output=~/web/").status == 0
    assert cli("extract ~/web/photo.jpg -o ~/taken.icc").status == 0
    assert (home / "taken.icc").read_bytes() == bytes(embedkit.Profile.load("adobe-rgb"))
    assert embedkit.strip("photo.jpg", "~/bare.jpg").path == home / "bare.jpg"
    assert not Path("~").exists()


def test_a_folder_that_is_called_tilde_is_read_as_itself(cli, home):
    Path("~").mkdir()
    shutil.copy("photo.jpg", "~")
    assert cli("extract ~").status == 0
    assert (Path("~/photo.icc").exists(), list(home.iterdir())) == (True, [])


@pytest.mark.parametrize("command", ["info", "check", "compare srgb", "info -j 2 photo.jpg"])
def test_a_name_that_is_neither_a_file_nor_a_profile_is_said_to_be_neither(cli, command):
    status, _, err = cli(command, "adobe-rbg")
    assert status == 1
    assert "adobe-rbg: there is no such file or profile; did you mean 'adobe-rgb'?" in err


@pytest.mark.parametrize("name", ["gone.JPG", "folder/gone"])
def test_a_missing_image_is_not_taken_for_a_profile(cli, name):
    status, _, err = cli("info", name)
    assert (status, "cannot be read" in err, "profile" in err) == (1, True, False)


@windows_lacks("way to delete a working folder")
@pytest.mark.parametrize(
    "command", ["strip ../photo.jpg -o a.jpg", "info . ..", "strip --files-from ../list -o ../out/"]
)
def test_a_working_folder_that_was_deleted_is_named(cli, here, monkeypatch, command):
    (here / "list").write_text("../photo.jpg")
    (gone := here / "gone").mkdir()
    monkeypatch.chdir(gone)
    gone.rmdir()
    status, _, err = cli(command)
    assert (status, "the working folder no longer exists" in err) == (1, True)
