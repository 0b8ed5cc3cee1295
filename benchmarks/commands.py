"""Whole processes against ExifTool."""

import subprocess
import sysconfig
import tempfile
from itertools import count
from pathlib import Path

from benchmarks.inputs import P3, SRGB, as_jpeg, photo
from benchmarks.race import race, race_heading
from fixtures.scene import scene

EMBEDKIT = Path(sysconfig.get_path("scripts"), "embedkit")


def call(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def fill(folder: Path, data: bytes, files: int) -> Path:
    folder.mkdir()
    for number in range(files):
        (folder / f"{number:05}.jpg").write_bytes(data)
    return folder


def run() -> None:
    race_heading()
    with tempfile.TemporaryDirectory() as name:
        root, serial = Path(name), count()
        image, profile = root / "photo.jpg", root / "srgb.icc"
        image.write_bytes(as_jpeg(photo(), P3))
        profile.write_bytes(bytes(SRGB))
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
            rounds=5,
        )
