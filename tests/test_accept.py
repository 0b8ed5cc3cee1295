"""--accept decides which parsers a file can reach."""

import subprocess
import sys

import pytest

import embedkit
from embedkit import RefusedError
from embedkit.cli import main
from embedkit.limits import parse_size
from fixtures.make_tiff import written
from fixtures.scene import scene
from tests.samples import FIXTURES, SAMPLES

PHOTO = FIXTURES / "photo.jpg"
OPERATIONS = {
    "inspect": embedkit.inspect,
    "check": embedkit.check,
    "extract": embedkit.extract,
    "strip": embedkit.strip,
    "convert": embedkit.convert,
    "embed": lambda source, **limits: embedkit.embed(source, "srgb", **limits),
    "compare": lambda source, **limits: embedkit.compare(source, source, **limits),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_every_operation_refuses_another_format(operation):
    with pytest.raises(RefusedError, match=r"photo.jpg: JPEG is not an accepted format \(png, web"):
        operation(PHOTO, accept=["png", "webp"])
    assert operation(PHOTO, accept=["png", "jpeg"]) is not None


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_each_format_goes_by_the_name_that_info_gives(path):
    if path.suffix == ".pdf":
        pytest.importorskip("pikepdf")
    name = embedkit.inspect(path).format
    assert embedkit.inspect(path, accept=[name]).format == name
    with pytest.raises(RefusedError):
        embedkit.inspect(path, accept=["avif" if name == "heic" else "heic"])


def test_a_refused_file_reaches_no_parser():
    script = """import embedkit, sys
try:
    embedkit.inspect(sys.argv[1], accept=["jpeg"])
except embedkit.RefusedError:
    print([name for name in sys.modules if "pdf" in name])"""
    printed = subprocess.check_output([sys.executable, "-c", script, FIXTURES / "plain.pdf"])
    assert printed.strip() == b"[]"


def test_raw_and_tiff_are_names_of_their_own():
    plain = written(scene(8, 8))
    raw = written(scene(8, 8), extratags=[(50706, 1, 4, (1, 4, 0, 0))])  # DNGVersion
    for data, name, other in ((plain, "tiff", "raw"), (raw, "raw", "tiff")):
        assert embedkit.inspect(data, accept=[name]).images
        with pytest.raises(RefusedError):
            embedkit.inspect(data, accept=[other])


def test_the_output_and_the_profiles_need_not_be_accepted():
    options = {"to": FIXTURES / "display-p3.png", "format": "avif", "accept": ["jpeg"]}
    assert embedkit.convert(PHOTO, **options).format == "avif"


def test_a_mistyped_name_is_a_wrong_call(capsys):
    with pytest.raises(ValueError, match="accept takes some of jpeg"):
        embedkit.convert(PHOTO, accept=["jepg"])
    assert main(["info", str(PHOTO), "--accept", "jepg"]) == 2
    assert main(["info", str(PHOTO), "--accept", "PNG,.jpg"]) == 0
    assert main(["info", str(PHOTO), "--accept", "png"]) == 1


@pytest.mark.parametrize(
    ("text", "size"),
    [("1G", 2**30), ("1.5g", 3 << 29), ("500MiB", 500 << 20), ("2 GB", 2 * 10**9), ("77", 77)],
)
def test_sizes_have_the_units_of_gnu_tools(text, size):
    assert parse_size(text) == size
