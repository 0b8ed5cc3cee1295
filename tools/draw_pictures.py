"""Draw the manual's pictures into docs/.

    python tools/draw_pictures.py

Needs the plot extra. Each starts from a drawing that is made here, of balloons or of flowers.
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
FLOWERS = [  # centre, radius, colour
    (1.30, 0.66, 0.36, (255, 0, 150)),
    (1.08, 0.27, 0.26, (255, 110, 0)),
    (0.48, 0.51, 0.46, (255, 0, 0)),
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


def flowers(width, height):
    """Flowers in the most vivid colours of Rec. 2020, as its 8-bit codes."""
    y, x = np.mgrid[0 : 1 : height * 3j, 0 : width / height : width * 3j]
    pixels = np.full((*x.shape, 3), 24.0)
    for left, top, size, colour in FLOWERS:
        radius, angle = np.hypot(x - left, y - top) / size, np.arctan2(y - top, x - left)
        for ring in range(5):
            lobe = abs(np.cos((6 - ring // 2) * angle + 1.3 * ring))
            along = radius / ((1 - 0.19 * ring) * (0.7 + 0.3 * np.sqrt(lobe)))
            light = 0.66 + 0.24 * along**2 + 0.07 * lobe + 0.03 * np.cos(70 * angle)
            sheen = 70 * (along**6 * lobe)[along < 1, None]
            pixels[along < 1] = np.maximum(light[along < 1, None] * colour, sheen)
    return np.asarray(Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).reduce(3))


def clipped_and_compressed():
    """The same flowers in sRGB, under each value of `--gamut`."""
    width, height = 2 * SIDE + GAP, SIDE + 40
    sheet = Image.new("RGB", (GAP + 2 * (width + GAP), CAPTION + height + GAP), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for column, gamut in enumerate(("clip", "compress")):
        shown = embedkit.Transform("rec2020", "srgb", gamut=gamut).apply(flowers(width, height))
        left = GAP + column * (width + GAP)
        pen.text((left, CAPTION - 7), f"--gamut {gamut}", "black", font, anchor="ls")
        sheet.paste(Image.fromarray(shown), (left, CAPTION))
    sheet.save(DOCS / "vivid.jpg", quality=85, subsampling=0, optimize=True)


if __name__ == "__main__":
    clipped_and_compressed()
    before_and_after()
    gamuts()
