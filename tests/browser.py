"""What headless Chromium shows of many pictures, from one screenshot."""

import os

import numpy as np
from PIL import Image

from tests.outside import run

CELL = 64
"""No picture may be larger. The page is white round each."""
_ACROSS = 24
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --force-color-profile=srgb "
    "--force-device-scale-factor=1 --enable-features=JXLImageFormat"
)


def show(folder, files):
    """The CELL x CELL sRGB codes for each key of `files`, on an SDR screen."""
    corners = {key: (CELL * (n % _ACROSS), CELL * (n // _ACROSS)) for n, key in enumerate(files)}
    page = "<!doctype html><style>img { position: absolute }</style>"
    for number, (key, (left, top)) in enumerate(corners.items()):
        (folder / str(number)).write_bytes(files[key])
        page += f'<img src="{number}" decoding="sync" style="left: {left}px; top: {top}px">'
    (folder / "page.html").write_text(page, "utf-8")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    run(
        "chromium",
        *_FLAGS.split(),
        *["--no-sandbox"] * is_root,
        f"--user-data-dir={folder / 'browser'}",
        f"--window-size={CELL * _ACROSS},{CELL * (len(files) // _ACROSS + 5)}",
        f"--screenshot={folder / 'screen.png'}",
        (folder / "page.html").as_uri(),
    )
    with Image.open(folder / "screen.png") as image:
        screen = np.asarray(image.convert("RGB"), int)
    return {key: screen[y : y + CELL, x : x + CELL] for key, (x, y) in corners.items()}
