"""Time and peak memory of whole processes as images and collections grow. One run of each."""

import os
import sys
import tempfile
from pathlib import Path

import tifffile

from benchmarks.commands import EMBEDKIT, fill
from benchmarks.inputs import P3, SRGB, as_jpeg, photo
from benchmarks.race import heading, metered, row
from fixtures.scene import scene

_TILE = 256
_VIPS = """
import pyvips, sys
image = pyvips.Image.new_from_file(sys.argv[1], access="sequential")
image = image.icc_transform("srgb", embedded=True, intent="relative", black_point_compensation=True)
image.tiffsave(sys.argv[2], tile=True, tile_width=256, tile_height=256)
"""


def run() -> None:
    heading("Work", "embedkit", "Peer", "Peer's figures", "Ratio of times")
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        profile, master, out = root / "srgb.icc", root / "master.tif", root / "out.tif"
        profile.write_bytes(bytes(SRGB))
        assign = f"-ICC_Profile<={profile}"
        for width, height in ((4000, 3000), (12000, 10000), (20000, 15000)):
            _write_master(master, width, height)
            size = f"{width * height // 10**6} MP tiled TIFF"
            vips = [sys.executable, "-c", _VIPS, master, out]
            _compare(f"`convert`, {size}", ["convert", master, "-o", out], "pyvips", vips, out)
            embed = ["embed", master, "--profile", profile, "-o", out]
            _compare(
                f"`embed`, {size}", embed, "ExifTool", ["exiftool", assign, "-o", out, master], out
            )
            extract = ["exiftool", "-b", "-ICC_Profile", master]
            _compare(f"`extract`, {size}", ["extract", master, "-o", "-"], "ExifTool", extract, out)
        small = as_jpeg(scene(256, 256), P3)
        for files in (1_000, 10_000):
            folder = fill(root / str(files), small, files)
            embed = ["embed", folder, "--profile", profile, "-o", f"{folder}-ours/"]
            theirs = ["exiftool", assign, "-o", f"{folder}-theirs/", folder]
            _compare(f"`embed`, {files:,} small JPEGs", embed, "ExifTool", theirs, out)
        report_on_many(root, small)


def report_on_many(root: Path, image: bytes, files: int = 100_000) -> None:
    folder = fill(root / "many", image, 10)  # a file can have only so many links
    for number in range(10, files):
        os.link(folder / f"{number % 10:05}.jpg", folder / f"{number:05}.jpg")
    _, figures = _measure([EMBEDKIT, "check", folder, "--report", root / "report.html"])
    row(f"`check --report`, {files:,} small JPEGs", figures, "", "", "")


def _write_master(path: Path, width: int, height: int) -> None:
    tiles = (
        photo()[top % 2560 :, left % 3584 :][:_TILE, :_TILE]
        for top in range(0, height, _TILE)
        for left in range(0, width, _TILE)
    )
    shape, tile = (height, width, 3), (_TILE, _TILE)
    tifffile.imwrite(path, tiles, shape=shape, dtype="uint8", tile=tile, iccprofile=bytes(P3))


def _measure(command: list[object]) -> tuple[float, str]:
    seconds, megabytes = metered(*command)
    return seconds, f"{seconds:.2f} s, {megabytes:.0f} MB"


def _compare(label: str, ours: list[object], peer: str, theirs: list[object], out: Path) -> None:
    times, cells = [], []
    for command in ([EMBEDKIT, *ours], theirs):
        out.unlink(missing_ok=True)
        seconds, figures = _measure(command)
        times.append(seconds)
        cells.append(figures)
    row(label, cells[0], peer, cells[1], f"{times[1] / times[0]:.1f}x")
