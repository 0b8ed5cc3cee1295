"""Whole processes against ExifTool, ImageMagick and pyvips.

Words after the section's name choose among its parts: python -m benchmarks commands:compare+embed
"""

import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks import photographs
from benchmarks.inputs import P3, SRGB, as_jpeg
from benchmarks.race import metered, race, race_heading, row
from fixtures.scene import scene

EMBEDKIT = Path(sysconfig.get_path("scripts"), "embedkit")

_VIPS = """
import pyvips, sys
def convert(name, out):
    image = pyvips.Image.new_from_file(name, access="sequential").icc_transform(
        "srgb", embedded=True, intent="relative", black_point_compensation=True
    )
    return image.jpegsave(out, Q=92, subsample_mode="on")
"""
_EMBEDKIT = """
import embedkit, sys
def convert(name, out):
    embedkit.to_srgb(name, out, quality=92)
"""
_LIBRARIES = "import click, numpy, PIL.JpegImagePlugin"
_ONE = "convert(*sys.argv[1:])"
_MANY = """
from concurrent.futures import ThreadPoolExecutor
list(ThreadPoolExecutor(24).map(lambda n: convert(sys.argv[1], f"{sys.argv[2]}{n}.jpg"), range(24)))
"""
_FOLDER = """
from concurrent.futures import ThreadPoolExecutor
import os
source, out = sys.argv[1:]
os.mkdir(out)
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(lambda name: convert(f"{source}/{name}", f"{out}/{name}"), os.listdir(source)))
"""
_SERIAL = count()


def call(*command: object, status: int = 0) -> None:
    ran = subprocess.run(list(map(str, command)), capture_output=True)
    if ran.returncode != status:
        sys.exit(f"{command[0]} ended with status {ran.returncode}: {ran.stderr.decode()}")


def _write(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path


def _name_folder(root: Path) -> str:
    return f"{root}/{next(_SERIAL)}/"


def fill(folder: Path, data: bytes, files: int) -> Path:
    folder.mkdir()
    for number in range(files):
        (folder / f"{number:05}.jpg").write_bytes(data)
    return folder


def _convert(root: Path) -> None:
    image, out = _write(root / "photo.jpg", photographs.jpeg()), root / "out.jpg"
    ours = [EMBEDKIT, "convert", image, "--quality", 92, "-o", out]
    vips = [sys.executable, "-c", _VIPS + _ONE, image, out]
    race("`convert`, one 12 MP JPEG", lambda: call(*ours), {"pyvips": lambda: call(*vips)}, 7)
    idle = ["env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-c", _LIBRARIES]
    label = "Of that, starting Python and importing NumPy, Pillow and click"
    race(label, lambda: call(*idle), {"pyvips, in all": lambda: call(*vips)}, 5)
    _peaks("That command's peak memory", ours, vips)
    many = ([sys.executable, "-c", each + _MANY, image, out] for each in (_EMBEDKIT, _VIPS))
    _peaks("The peak of 24 at once, on threads", *many)


def _peaks(label: str, ours: list[object], vips: list[object]) -> None:
    (_, own), (_, peer) = metered(*ours), metered(*vips)
    row(label, f"{own:.0f} MB", "pyvips", f"{peer:.0f} MB", f"{peer / own:.1f}x")


def _convert_folder(root: Path) -> None:
    folder = fill(root / "in", photographs.jpeg(), 16)
    race(
        "`convert`, a folder of 16 JPEGs of 12 MP",
        lambda: call(EMBEDKIT, "convert", folder, "--quality", 92, "-o", _name_folder(root)),
        {"pyvips": lambda: call(sys.executable, "-c", _VIPS + _FOLDER, folder, _name_folder(root))},
        rounds=2,
    )


def _check(root: Path) -> None:
    """The peer too decodes each file and hashes its samples."""
    files = [
        _write(root / "photo.jpg", photographs.jpeg()),
        _write(root / "photo.png", photographs.png()),
        _write(root / "photo.tif", photographs.lzw_tiff()),
    ]
    race(
        "`check --pixels`, a JPEG, a PNG and an LZW TIFF",
        lambda: call(EMBEDKIT, "check", root, "--pixels"),
        {"ImageMagick": lambda: call("identify", "-regard-warnings", "-format", "%#", *files)},
        rounds=2,
    )


def _compare(root: Path) -> None:
    """Where the samples differ we measure CIEDE2000, and the peer only their own difference."""
    master = _write(root / "master.tif", photographs.lzw_tiff())
    plain, changed = root / "plain.tif", root / "changed.tif"
    plain.write_bytes(photographs.save(photographs.other_photo(), "TIFF"))
    changed.write_bytes(photographs.save(photographs.other_photo().point(lambda n: n ^ 1), "TIFF"))
    for label, other, differs in (("the same", plain, False), ("other", changed, True)):
        ours = partial(call, EMBEDKIT, "compare", master, other, status=4 * differs)
        theirs = partial(call, "compare", "-metric", "RMSE", master, other, "null:", status=differs)
        race(f"`compare`, two 12 MP TIFFs of {label} samples", ours, {"ImageMagick": theirs}, 2)


def _extract(root: Path) -> None:
    image = _write(root / "photo.jpg", photographs.jpeg())
    race(
        "`extract`, one 12 MP JPEG",
        lambda: call(EMBEDKIT, "extract", image, "-o", "-"),
        {"ExifTool": lambda: call("exiftool", "-b", "-ICC_Profile", image)},
        rounds=21,
    )


def _embed(root: Path) -> None:
    folder = fill(root / "in", as_jpeg(scene(1024, 768), P3), 500)
    profile = _write(root / "srgb.icc", bytes(SRGB))
    assign = f"-ICC_Profile<={profile}"
    race(
        "`embed`, a folder of 500 JPEGs of 0.8 MP",
        lambda: call(EMBEDKIT, "embed", folder, "--profile", profile, "-o", _name_folder(root)),
        {
            "ExifTool": lambda: call("exiftool", assign, "-o", _name_folder(root), folder),
            "`cp -r` alone": lambda: call("cp", "-r", folder, _name_folder(root)),
        },
        rounds=3,
    )


_PARTS = {
    "convert": _convert,
    "folder": _convert_folder,
    "check": _check,
    "compare": _compare,
    "extract": _extract,
    "embed": _embed,
}


def run(words: Sequence[str] = ()) -> None:
    race_heading()
    for word in words or _PARTS:
        with tempfile.TemporaryDirectory() as name:
            _PARTS[word](Path(name))
