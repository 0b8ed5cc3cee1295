"""Whole processes against ExifTool and pyvips."""

import subprocess
import sys
import sysconfig
import tempfile
from itertools import count
from pathlib import Path

from benchmarks.inputs import P3, SRGB, as_jpeg, photo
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


def call(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def fill(folder: Path, data: bytes, files: int) -> Path:
    folder.mkdir()
    for number in range(files):
        (folder / f"{number:05}.jpg").write_bytes(data)
    return folder


def _convert(image: Path, out: Path) -> None:
    ours = [EMBEDKIT, "convert", image, "--quality", 92, "-o", out]
    vips = [sys.executable, "-c", _VIPS + _ONE, image, out]
    race("`convert`, one 12 MP JPEG", lambda: call(*ours), {"pyvips": lambda: call(*vips)})
    idle = ["env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-c", _LIBRARIES]
    label = "Of that, starting Python and importing NumPy, Pillow and click"
    race(label, lambda: call(*idle), {"pyvips, in all": lambda: call(*vips)})
    _peaks("That command's peak memory", ours, vips)
    many = ([sys.executable, "-c", each + _MANY, image, out] for each in (_EMBEDKIT, _VIPS))
    _peaks("The peak of 24 at once, on threads", *many)


def _peaks(label: str, ours: list[object], vips: list[object]) -> None:
    (_, own), (_, peer) = metered(*ours), metered(*vips)
    row(label, f"{own:.0f} MB", "pyvips", f"{peer:.0f} MB", f"{peer / own:.1f}x")


def run() -> None:
    race_heading()
    with tempfile.TemporaryDirectory() as name:
        root, serial = Path(name), count()
        image, profile = root / "photo.jpg", root / "srgb.icc"
        image.write_bytes(as_jpeg(photo(), P3))
        profile.write_bytes(bytes(SRGB))
        _convert(image, root / "out.jpg")
        race(
            "`extract`, one 12 MP JPEG",
            lambda: call(EMBEDKIT, "extract", image, "-o", "-"),
            {"ExifTool": lambda: call("exiftool", "-b", "-ICC_Profile", image)},
            rounds=31,
        )
        folder = fill(root / "in", as_jpeg(scene(1024, 768), P3), 500)
        assign = f"-ICC_Profile<={profile}"
        race(
            "`embed`, a folder of 500 JPEGs of 0.8 MP",
            lambda: call(
                EMBEDKIT, "embed", folder, "--profile", profile, "-o", f"{root}/{next(serial)}/"
            ),
            {
                "ExifTool": lambda: call(
                    "exiftool", assign, "-o", f"{root}/{next(serial)}/", folder
                ),
                "`cp -r` alone": lambda: call("cp", "-r", folder, f"{root}/{next(serial)}"),
            },
            rounds=9,
        )
