"""libjxl's own programs, as the source of JPEG XL files and of what they hold."""

from typing import NamedTuple

import imagecodecs
import numpy as np

from tests.outside import DATA, run


class Decoded(NamedTuple):
    samples: np.ndarray
    """Of the first frame, and of CMYK without its black."""
    profile: bytes
    """That of the samples."""
    original: bytes
    """That of the header."""


def field_files():
    return sorted(path.name for path in DATA.glob("field/jxl/*.jxl")) if DATA else []


def cjxl(folder, png, *options):
    (folder / "in.png").write_bytes(png)
    run("cjxl", folder / "in.png", folder / "out.jxl", *options)
    return (folder / "out.jxl").read_bytes()


def djxl(folder, data):
    source, png, own, original = (folder / name for name in ("a.jxl", "a.png", "a.icc", "b.icc"))
    source.write_bytes(data)
    run("djxl", source, png, f"--icc_out={own}", f"--orig_icc_out={original}")
    samples = np.atleast_3d(imagecodecs.png_decode(png.read_bytes()))
    return Decoded(samples, own.read_bytes(), original.read_bytes())
