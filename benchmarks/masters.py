"""Large TIFFs to sRGB TIFFs of the same kind, as whole processes against pyvips."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from benchmarks.commands import EMBEDKIT
from benchmarks.inputs import P3, photo
from benchmarks.race import process_heading, race_processes

_TILE = 256
_TILED = {"tile": True, "tile_width": _TILE, "tile_height": _TILE}
_TURNED = [(274, "H", 1, 6)]
_VIPS = """
import json, pyvips, sys
options = json.loads(sys.argv[3])
turn = "keep" in options
image = pyvips.Image.new_from_file(sys.argv[1], access="random" if turn else "sequential")
image = image.autorot() if turn else image
image = image.icc_transform("srgb", embedded=True, intent="relative", black_point_compensation=True)
image.tiffsave(sys.argv[2], **options)
"""


def run() -> None:
    process_heading()
    with tempfile.TemporaryDirectory() as name:
        master = Path(name, "master.tif")
        for width, height in ((4000, 3000), (11000, 10000), (20000, 15000)):
            write_tiled(master, width, height)
            _race(f"{width * height // 10**6} MP, uncompressed tiles", master, _TILED)
        write_tiled(master, 11000, 10000, extratags=_TURNED)
        label = "110 MP, uncompressed tiles, rotated, with `--strip-metadata`"
        _race(label, master, _TILED | {"keep": "icc"}, "--strip-metadata")
        tifffile.imwrite(master, np.tile(photo(), (3, 3, 1)), rowsperstrip=8, iccprofile=bytes(P3))
        _race("108 MP, uncompressed strips", master, {})
        for label, scheme in ("Deflate", "deflate"), ("LZW", "lzw"):
            write_tiled(master, 6000, 4000, compression=scheme, predictor=True)
            _race(f"24 MP, {label} tiles", master, _TILED | {"compression": scheme})


def write_tiled(path: Path, width: int, height: int, **options: Any) -> None:
    tiles = (
        photo()[top % 2560 :, left % 3584 :][:_TILE, :_TILE]
        for top in range(0, height, _TILE)
        for left in range(0, width, _TILE)
    )
    options |= {"shape": (height, width, 3), "dtype": "uint8", "tile": (_TILE, _TILE)}
    tifffile.imwrite(path, tiles, iccprofile=bytes(P3), **options)


def _race(label: str, master: Path, saving: dict[str, Any], *flags: str) -> None:
    out = master.with_name("out.tif")
    ours = [EMBEDKIT, "convert", master, "-o", out, *flags]
    theirs = [sys.executable, "-c", _VIPS, master, out, json.dumps(saving)]
    race_processes(label, ours, "pyvips", theirs, out)
