"""Display P3 masters to sRGB pyramids for IIIF, as whole processes against the vips command.

`vips icc_transform` with the options of `tiffsave` in the output's name does both in one pass.
"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.commands import EMBEDKIT
from benchmarks.photographs import ICC, photo
from benchmarks.race import process_heading, race_processes

_MASTERS = (
    (1, 8, ("deflate",)),
    (2, 8, ("jpeg", "none")),
    (4, 8, ("jpeg",)),
    (2, 16, ("jpeg",)),
)
"""How often the photo is repeated each way, its depth, and the compressions of the tiles."""
_SAVING = "tile,pyramid,tile-width=256,tile-height=256,Q=85"
_TRANSFORM = ("srgb", "--embedded", "--intent=relative", "--black-point-compensation")


def run() -> None:
    process_heading()
    with tempfile.TemporaryDirectory() as name:
        master, out = Path(name, "master.tif"), Path(name, "out.tif")
        for repeats, bits, schemes in _MASTERS:
            pixels = np.tile(np.asarray(photo()), (repeats, repeats, 1))
            pixels = pixels if bits == 8 else pixels * np.uint16(257)
            tifffile.imwrite(master, pixels, rowsperstrip=8, iccprofile=ICC)
            for scheme in schemes:
                ours = [EMBEDKIT, "convert", master, "-o", out, "--pyramid", "--depth", 8]
                ours += ["--compression", scheme, *(("--quality", 85) if scheme == "jpeg" else ())]
                saved = f"{out}[{_SAVING},compression={scheme}]"
                theirs = ["vips", "icc_transform", f"{master}[access=sequential]", saved]
                label = f"{pixels[..., 0].size / 1e6:.0f} MP of {bits} bits, {scheme} tiles"
                race_processes(label, ours, "vips", [*theirs, *_TRANSFORM], out)
