"""Each remedy that a message offers is read out of the message, and followed."""

import ast
import io
import re
import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import embedkit
from embedkit import Profile
from embedkit.wording import flag_of
from fixtures import make_jp2, make_tiff
from fixtures.make_heif import av1, heif, nclx
from fixtures.make_jpeg import camera_exif, jpeg
from fixtures.scene import scene
from tests.operations.colours import negating_link
from tests.samples import FIXTURES, saved
from tests.transform.made import D65, V5, encoding
from tests.transform.presses import weak_press

ROOT = Path(__file__).parents[2]
RGB, GRAY = scene(24, 16), scene(24, 16, 1)
ODD = av1(RGB)
FILES = {
    "gray.jpg": lambda: jpeg(GRAY),
    "inks.jpg": lambda: jpeg(scene(24, 16, 4)),
    "text.jpg": lambda: saved(Image.new("CMYK", (8, 8), (0, 0, 0, 255)), "JPEG", "cmyk"),
    "press.icc": lambda: bytes(weak_press()),
    "adobe.jpg": lambda: jpeg(exif=camera_exif()),
    "rgb.png": lambda: saved(RGB, "PNG"),
    "xmp.png": lambda: with_compressed_xmp(),
    "wide.png": lambda: saved(Image.new("RGB", (17_000, 1)), "PNG"),
    "mixed.tif": lambda: make_tiff.written(RGB, GRAY[..., 0]),
    "grays.tif": lambda: make_tiff.written(GRAY[..., 0], GRAY[..., 0]),
    "rgb.jp2": lambda: make_jp2.jp2(RGB, make_jp2.enumerated(16)),
    "sycc.jp2": lambda: make_jp2.jp2(RGB, make_jp2.enumerated(18)),
    "rgb.jxl": lambda: imagecodecs.jpegxl_encode(RGB, lossless=True),
    "xyb.jxl": lambda: embedkit.convert(jpeg(), to="prophoto", format="jxl", quality=80).data,
    "rgb.bmp": lambda: saved(RGB, "BMP"),
    "burst.avif": lambda: heif(ODD, av1(np.flip(RGB, 0).copy())),
    "odd.avif": lambda: heif(ODD._replace(properties=(*ODD.properties, nclx(99, 13)))),
    "lossless.jpg": lambda: imagecodecs.jpeg8_encode(RGB, lossless=True),
    "own.icc": lambda: bytes(
        Profile.load("adobe-rgb").edit({"svcn": encoding(D65, 2).tags["svcn"]}, version=V5)
    ),
    "link.icc": lambda: bytes(negating_link()),
    "abstract.icc": lambda: bytes(Profile.load("lab").edit(device_class="abst")),
}
PCCS = {"--source-pcc": "srgb", "--target-pcc": "srgb"}
LZW = {"--compression": "lzw"}
# A command, words of the message that it draws, and the values that only the user can know.
CASES = [
    ("export cmyk --as cube --grid 3 -o out.lut", "holds three channels", {"--as": "link"}),
    ("export linear-srgb -o out.cube", "needs curves", {"--grid": "65"}),
    ("convert mixed.tif -o out.png", "pass --split", {"--split": ""}),
    ("convert animated-display-p3.webp -o out.jpg", "holds one image", {}),
    ("convert animated-adobe-rgb.avif -o out.jpg", "holds one image", {}),
    ("convert stereo.mpo -o out.png", "only the primary", {}),
    ("convert burst.avif --to adobe-rgb --in-place", "one of the file's", {}),
    ("convert plain.gif --depth 16 -o out/", "colour tables", {}),
    ("convert plain.gif --to cmyk -o out/", "colour tables", {}),
    ("convert plain.gif --to cmyk --in-place", "colour tables", {}),
    ("convert rgb.png --to cmyk -o out/", "cannot hold CMYK", {}),
    ("convert rgb.png --to lab --in-place", "cannot hold Lab", {}),
    ("convert rgb.png --to xyz -o out.tif", "cannot hold XYZ", {"--to": "lab"}),
    ("convert photo.jpg --max-bytes 2K -o out.png", "the smallest PNG", {"--fit": "8"}),
    (
        "convert wide.png --jp2 order=CPRL,parts=R,precincts=64 -o o.jp2",
        "--jp2, say",
        {"--jp2": "order=RPCL,parts=R"},
    ),
    ("convert wide.png -o out.webp", "pixels a side", {}),
    ("convert rgb.png -o out.bmp", "cannot convert", {"--format": "png"}),
    ("convert rgb.png --format jpeg --in-place", "would turn", {}),
    ("convert mixed.tif --index 0 --in-place", "would lose", {}),
    ("convert photo.jpg -o photo.jpg", "is the input", {}),
    ("extract photo.jpg -o photo.jpg", "is the input", {}),
    ("convert inks.jpg -o out.png", "is assumed", {"--assume": "cmyk"}),
    ("convert inks.jpg --assume srgb -o out.png", "is assumed", {"--assume": "cmyk"}),
    ("convert inks.jpg --from srgb -o out.png", "is assumed", {"--from": "cmyk"}),
    ("convert inks.jpg --strict -o out.png", "to accept this", {}),
    (
        "convert text.jpg --to press.icc --intent absolute -o out/",
        "four inks",
        {"--keep-black": ""},
    ),
    ("convert inks.jpg --to cmyk --ink-limit 150 --quality 50 -o out/", "after lossy", LZW),
    ("convert rgb.png --keep-black -o out.tif", "CMYK target", {"--to": "cmyk"}),
    ("convert odd.avif -o out.png", "code point 99", {"--from": "srgb"}),
    ("convert rgb.png --to link.icc -o out.png", "cannot tag", {"--via": "link.icc"}),
    ("convert rgb.png --to abstract.icc -o out.png", "Abstract", {"--via": "abstract.icc"}),
    ("convert lossless.jpg --from adobe-rgb -o out/", "written as lossy", {}),
    ("convert rgb.png --from own.icc -o out.png", "no c2sp", PCCS),
    ("convert rgb.png --to own.icc -o out.png", "no s2cp", PCCS),
    ("convert plain.eps -o out.png", "is a program", {"--rasterize": "20"}),
    ("convert photo.jpg --max-pixels 9 -o out.png", "over the limit", {"--max-pixels": "99999"}),
    ("convert photo.jpg --max-memory 1K -o out.png", "over the limit", {"--max-memory": "1G"}),
    ("convert xmp.png --max-metadata-bytes 9 -o out.jpg", "limit", {"--max-metadata-bytes": "1M"}),
    ("info mixed.tif --max-images 1", "over the limit", {"--max-images": "2"}),
    ("info display-p3.png --max-profile-bytes 9", "limit", {"--max-profile-bytes": "9999"}),
    ("embed gray.jpg --profile srgb -o out/", "pixels are gray", {}),
    ("embed grays.tif --profile srgb -o out/", "pixels are gray", {}),
    ("embed mixed.tif --profile srgb -o out/", "pixels are gray", {}),
    ("embed photo.jpg --profile cmyk -o out/", "pixels are RGB", {}),
    ("embed rgb.jxl --profile cmyk -o out/", "pixels are RGB", {"--profile": "srgb"}),
    ("embed rgb.bmp --profile cmyk -o out/", "pixels are RGB", {}),
    ("embed plain.pdf --profile lab -o out.pdf", "output intent is for", {}),
    ("strip xyb.jxl -o out/", "absolute colours", {"--no-tag": ""}),
    ("embed photo.jpg --profile link.icc -o out/", "DeviceLink", {}),
    ("embed adobe.jpg --profile srgb --if-missing -o out/", "declares other", {}),
    ("embed rgb.jp2 --profile lab --force -o out/", "not allowed in JP2", {}),
    ("embed sycc.jp2 --profile adobe-rgb -o out/", "stored as sYCC", {"--from": "adobe-rgb"}),
]
VALUES = {"-o": "elsewhere/", "--index": "0", "--to": "srgb"}
OFFER = r"(leave out |instead of )?(?<![\w-])(-o|--[a-z0-9-]+)(?: (tiff|png|sgray)\b)?"


def with_compressed_xmp():
    text, file = PngImagePlugin.PngInfo(), io.BytesIO()
    text.add_itxt("XML:com.adobe.xmp", '<x:xmpmeta xmlns:x="adobe:ns:meta/"/>', zip=True)
    Image.fromarray(RGB).save(file, "PNG", pnginfo=text)
    return file.getvalue()


def without(words, flag):
    if flag not in words:
        return words
    at = words.index(flag)
    has_value = at + 1 < len(words) and not words[at + 1].startswith("-")
    return words[:at] + words[at + 1 + has_value :]


def followed(words, remedy, values):
    words = list(words)
    if remedy.startswith(("convert the image", "use convert")):
        words = ["convert", *without(words, "--profile")[1:]]
    for dropped, flag, value in re.findall(OFFER, remedy):
        words = without(words, flag)
        if not dropped:
            if "instead" in remedy and flag in ("-o", "--in-place"):
                words = without(without(words, "-o"), "--in-place")
            words += filter(None, (flag, value or {**VALUES, **values}.get(flag)))
    return words


def provide(words):
    for name in words:
        if name in FILES:
            Path(name).write_bytes(FILES[name]())
        elif (FIXTURES / name).is_file():
            shutil.copy(FIXTURES / name, name)


@pytest.mark.parametrize(("command", "cause", "values"), CASES, ids=[case[0] for case in CASES])
def test_a_remedy_works(cli, command, cause, values):
    if ".eps" in command and not shutil.which("gs"):
        pytest.skip("Ghostscript is not installed")
    if ".pdf" in command:
        pytest.importorskip("pikepdf")
    provide(words := command.split())
    [message] = [line for line in cli(command).err.splitlines() if cause in line]
    for remedy in message.rpartition("; ")[2].split(", or "):
        assert re.search(OFFER, remedy)
        provide(words)
        ran = cli(*followed(words, remedy, values))
        assert ran.status == 0, ran.err
        assert cause not in ran.err


def find_advice(call):
    """The source of what an error or a warning advises: its remedy, or what follows a semicolon."""
    remedies = [ast.unparse(each.value) for each in call.keywords if each.arg == "remedy"]
    is_message = re.search("Error$|warn$", ast.unparse(call.func))
    return " ".join([*remedies, ast.unparse(call).partition("; ")[2] if is_message else ""])


def test_each_flag_that_the_source_advises_is_followed_above():
    paths = [*ROOT.glob("containers/**/*.py"), *ROOT.glob("embedkit/[opt]*/**/*.py")]
    paths += ROOT.glob("embedkit/codecs/**/*.py")
    advised = {
        flag_of(keyword)
        for path in paths
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        for keyword in re.findall(r"""\boption\(['"](?!dest)(\w+)""", find_advice(call))
    }
    assert {"--format", "--force"} <= advised
    tried = {word for command, _, values in CASES for word in (*command.split(), *values)}
    tried |= {"--jpx"}  # it has no value, so only a message names it
    # --skip-existing is advised when a scheduler dies, and --background is only mentioned.
    assert advised - tried <= {"--skip-existing", "--background"}


@pytest.mark.parametrize("name", ["inks.jpg", "odd.avif", "plain.eps"])
def test_plot_advises_no_option_of_convert(cli, name):
    pytest.importorskip("matplotlib")
    provide([name])
    ran = cli("plot", name, "-o", "plot.svg")
    assert ran.err
    assert "--" not in ran.err
