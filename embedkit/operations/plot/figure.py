"""Drawing measured gamuts with matplotlib, without its global pyplot state."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from embedkit.operations.plot.gamut import SPECTRAL_LOCUS, SRGB_TO_XYZ, Clipping, Gamut
from embedkit.profile import ColorModel

_LINE_COLOURS = ("#0b57a4", "#c2410c", "#15803d", "#7e22ce", "#be123c", "#0e7490", "#854d0e")
_DASHES = ("-", "--", "-.", ":")
_CHANNEL_NAMES = {ColorModel.RGB: "RGB", ColorModel.CMYK: "CMYK", ColorModel.CMY: "CMY"}
_REFERENCE = {"color": "#333333", "linestyle": (0, (4, 3)), "linewidth": 1.2}
_CLIP_COLOUR = (255, 0, 200)
_EXTENT = (0.0, 0.8, 0.0, 0.9)
_LABEL_LENGTH = 40


def draw(srgb: Gamut, gamuts: Sequence[Gamut], format: str) -> bytes:
    images = [(gamut.name, gamut.clipping) for gamut in gamuts if gamut.clipping]
    figure = Figure(figsize=(10, 5 + 3.2 * len(images)), dpi=110, layout="constrained")
    rows = figure.subplots(
        1 + len(images), 2, height_ratios=[5, *[3.2] * len(images)], squeeze=False
    )
    _chromaticities(rows[0, 0], srgb, gamuts)
    _tone_curves(rows[0, 1], srgb, gamuts)
    for (left, right), (name, clipping) in zip(rows[1:], images, strict=True):
        _clipped(left, right, name, clipping)
    out = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names may be in any script
        figure.savefig(out, format=format, metadata={"Date": None} if format == "svg" else None)
    return out.getvalue()


def _chromaticities(axes: Axes, srgb: Gamut, gamuts: Sequence[Gamut]) -> None:
    x, y = np.meshgrid(np.linspace(*_EXTENT[:2], 256), np.linspace(*_EXTENT[2:], 256))
    light = (np.dstack((x, y, 1 - x - y)) @ np.linalg.inv(SRGB_TO_XYZ).T).clip(0)
    tints = 0.55 + 0.45 * (light / light.max(axis=-1, keepdims=True)) ** (1 / 2.2)
    locus = axes.add_patch(Polygon(SPECTRAL_LOCUS, fill=False, edgecolor="#999999"))
    axes.imshow(tints, extent=_EXTENT, origin="lower", interpolation="bilinear").set_clip_path(
        locus
    )
    lines = [axes.plot(*_closed(srgb), **_REFERENCE)[0]]  # type: ignore[arg-type]
    for number, gamut in enumerate(gamuts):
        dot = "o" if gamut.model is ColorModel.GRAY else ""
        lines += axes.plot(*_closed(gamut), color=_colour(number), linewidth=1.8, marker=dot)
    axes.legend(lines, [_label(gamut.name) for gamut in (srgb, *gamuts)], frameon=False)
    axes.set(title="Gamut (CIE 1931, adapted to D65)", xlabel="x", ylabel="y")
    axes.set(xlim=_EXTENT[:2], ylim=_EXTENT[2:])
    axes.spines[["top", "right"]].set_visible(False)


def _tone_curves(axes: Axes, srgb: Gamut, gamuts: Sequence[Gamut]) -> None:
    steps = np.linspace(0, 1, srgb.curves.shape[1])
    lines, labels = axes.plot(steps, srgb.curves[0], zorder=3, **_REFERENCE), [srgb.name]  # type: ignore[arg-type]
    for number, gamut in enumerate(gamuts):
        alike = np.allclose(gamut.curves, gamut.curves[:1], atol=0.002)
        names = _CHANNEL_NAMES.get(gamut.model, "123456789ABCDEF")
        for channel, curve in enumerate(gamut.curves[:1] if alike else gamut.curves):
            lines += axes.plot(steps, curve, color=_colour(number), linestyle=_DASHES[channel % 4])
            labels.append(_label(gamut.name) + ("" if alike else f", {names[channel]}"))
    axes.legend(lines, labels, frameon=False, fontsize="small")
    axes.set(title="Tone curves", xlabel="Device value", ylabel="Light given, or absorbed by ink")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.spines[["top", "right"]].set_visible(False)


def _clipped(left: Axes, right: Axes, name: str, clipping: Clipping) -> None:
    faded = np.repeat(clipping.preview.mean(axis=-1, keepdims=True) / 2 + 127, 3, axis=-1)
    faded[clipping.mask] = _CLIP_COLOUR
    left.imshow(clipping.preview)
    right.imshow(faded.astype(np.uint8))
    left.set_title(_label(name))
    right.set_title(f"{clipping.share:.1%} of the pixels clip in sRGB")
    left.set_axis_off()
    right.set_axis_off()


def _closed(gamut: Gamut) -> tuple[list[float], list[float]]:
    points = [*gamut.outline, *gamut.outline[:1]]
    return [x for x, _ in points], [y for _, y in points]


def _colour(number: int) -> str:
    return _LINE_COLOURS[number % len(_LINE_COLOURS)]


def _label(text: str) -> str:
    """Text from a file as plain text: matplotlib would read what is between dollars as TeX."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    short = plain if len(plain) <= _LABEL_LENGTH else plain[: _LABEL_LENGTH - 1] + "…"
    return short.replace("$", r"\$")
