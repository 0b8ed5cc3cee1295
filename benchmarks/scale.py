"""Time and peak memory of whole processes as images and collections grow."""

import os
import tempfile
from pathlib import Path

from benchmarks.commands import EMBEDKIT, fill
from benchmarks.inputs import P3, SRGB, as_jpeg
from benchmarks.masters import write_tiled
from benchmarks.race import figures, metered, process_heading, race_processes, row
from fixtures.scene import scene


def run() -> None:
    process_heading()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        profile, master, out = root / "srgb.icc", root / "master.tif", root / "out.tif"
        profile.write_bytes(bytes(SRGB))
        assign = f"-ICC_Profile<={profile}"
        for width, height in ((4000, 3000), (11000, 10000), (20000, 15000)):
            write_tiled(master, width, height)
            size = f"{width * height // 10**6} MP tiled TIFF"
            embed = ["embed", master, "--profile", profile, "-o", out]
            _compare(f"`embed`, {size}", embed, [assign, "-o", out, master], out)
            extract = ["-b", "-ICC_Profile", master]
            _compare(f"`extract`, {size}", ["extract", master, "-o", "-"], extract, out)
        small = as_jpeg(scene(256, 256), P3)
        for files in (1_000, 10_000):
            folder = fill(root / str(files), small, files)
            embed = ["embed", folder, "--profile", profile, "-o", f"{root}/out/"]
            theirs = [assign, "-o", f"{root}/out/", folder]
            _compare(f"`embed`, {files:,} small JPEGs", embed, theirs, root / "out")
        report_on_many(root, small)


def report_on_many(root: Path, image: bytes, files: int = 100_000) -> None:
    folder = fill(root / "many", image, 10)  # a file can have only so many links
    for number in range(10, files):
        os.link(folder / f"{number % 10:05}.jpg", folder / f"{number:05}.jpg")
    taken = metered(EMBEDKIT, "check", folder, "--report", root / "report.html")
    row(f"`check --report`, {files:,} small JPEGs", figures(*taken), "", "", "")


def _compare(label: str, ours: list[object], theirs: list[object], out: Path) -> None:
    race_processes(label, [EMBEDKIT, *ours], "ExifTool", ["exiftool", *theirs], out)
