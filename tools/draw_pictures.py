"""Draw the manual's two pictures into docs/.

    python tools/draw_pictures.py

Needs the plot extra. Both start from one drawing of balloons, made here in sRGB.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

import embedkit

DOCS = Path(__file__).parent.parent / "docs"
SPACES = {
    "display-p3": "Display P3",
    "adobe-rgb": "Adobe RGB",
    "prophoto": "ProPhoto RGB",
    "cmyk": "CMYK",
}
HILLS = [(0.58, 7, "#6d9cb5"), (0.67, 5, "#2f8a5a"), (0.77, 4, "#58a832"), (0.88, 3, "#c9c22b")]
BALLOONS = [  # centre, radius, stripes
    (0.80, 0.22, 0.095, ["#7a3fb0", "#f5efe0"]),
    (0.67, 0.52, 0.125, ["#0f8f9c", "#f58a1f"]),
    (0.30, 0.31, 0.220, ["#e0262b", "#fbc619", "#e0262b", "#2354b5"]),
]
SIDE, GAP, CAPTION = 212, 8, 30


def balloons(side):
    """The drawing, as a PNG file."""
    y, x = np.mgrid[0 : 1 : side * 3j, 0 : 1 : side * 3j]
    rgb = ImageColor.getrgb
    pixels = rgb("#2f80d4") + y[..., None] / 0.7 * np.subtract(rgb("#cfe8f5"), rgb("#2f80d4"))
    for level, waves, colour in HILLS:
        depth = y - level - 0.035 * np.sin(waves * (x + level))
        pixels[depth > 0] = (1 - 1.2 * depth[depth > 0, None]) * rgb(colour)
    for left, top, radius, stripes in BALLOONS:
        u, v = (x - left) / radius, (y - top) / radius
        # A sphere, and under it the cone that touches it.
        half = np.where(v < 0.6, np.sqrt((1 - v**2).clip(0)), 1.25 - 0.75 * v)
        cloth = (abs(u) < half) & (v < 1.4)
        angle = np.arcsin(u[cloth] / half[cloth])
        stripe = np.floor(angle * 2.9 + 0.5).astype(int) % len(stripes)
        light = 0.68 + 0.32 * np.cos(angle + 0.4) - 0.1 * v[cloth].clip(0)
        pixels[cloth] = np.array([rgb(each) for each in stripes])[stripe] * light[:, None]
        pixels[(abs(abs(u) - 0.18 + 0.4 * (v - 1.4)) < 0.012) & (abs(v - 1.48) < 0.08)] = 40
        pixels[(abs(u) < 0.13) & (abs(v - 1.65) < 0.09)] = rgb("#7b4a24")
    file = io.BytesIO()
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).reduce(3).save(file, "PNG")
    return file.getvalue()


def as_srgb(data):
    """The file's numbers as Pillow gives them, which takes no notice of a profile."""
    return Image.open(io.BytesIO(data)).convert("RGB")


def before_and_after():
    """One file for each colour space, shown as it is and after `to_srgb`."""
    sheet = Image.new("RGB", (GAP + 4 * (SIDE + GAP), 2 * (CAPTION + SIDE + GAP)), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for column, (name, label) in enumerate(SPACES.items()):
        file = embedkit.convert(balloons(SIDE), to=name, format="tiff").data
        shown = {f"{label}, profile ignored": file, "After embedkit": embedkit.to_srgb(file).data}
        for row, (caption, data) in enumerate(shown.items()):
            left, top = GAP + column * (SIDE + GAP), CAPTION + row * (CAPTION + SIDE + GAP)
            pen.text((left, top - 7), caption, "black", font, anchor="ls")
            sheet.paste(as_srgb(data), (left, top))
    sheet.save(DOCS / "before-after.jpg", quality=80, subsampling=0, optimize=True)


def gamuts():
    """The plot of the prepress guide, with the built-in press."""
    with tempfile.TemporaryDirectory() as folder:
        photo, press, plot = (Path(folder, name) for name in ("photo.jpg", "press.icc", "plot.png"))
        embedkit.convert(balloons(400), photo, to="display-p3")
        press.write_bytes(bytes(embedkit.Profile.load("cmyk")))
        embedkit.plot([photo], plot, against=press)
        as_srgb(plot.read_bytes()).save(
            DOCS / "gamuts.jpg", quality=75, subsampling=0, optimize=True
        )


if __name__ == "__main__":
    before_and_after()
    gamuts()
