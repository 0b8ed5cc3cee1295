"""Drawing measured gamuts with matplotlib, without its global pyplot state."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.transforms import offset_copy

from embedkit.operations.plot.gamut import SPECTRAL_LOCUS, SRGB_TO_XYZ, Clipping, Gamut
from embedkit.pixels.raster import Samples
from embedkit.profile import ColorModel

_LINE_COLOURS = ("#0b57a4", "#c2410c", "#15803d", "#7e22ce", "#be123c", "#0e7490", "#854d0e")
_DASHES = ("-", "--", "-.", ":")
_CHANNEL_NAMES = {ColorModel.RGB: "RGB", ColorModel.CMYK: "CMYK", ColorModel.CMY: "CMY"}
_REFERENCE: dict[str, Any] = {"color": "#333333", "ls": (0, (4, 3)), "lw": 1.2, "zorder": 3}
_CLIP_COLOUR = (255, 0, 200)
_EXTENT = (0.0, 0.8, 0.0, 0.9)
_ENTRY_INCHES = 0.18  # of a legend
_LABEL_LENGTH = 40


def draw(reference: Gamut, gamuts: Sequence[Gamut], format: str) -> bytes:
    images = [(gamut.name, gamut.clipping) for gamut in gamuts if gamut.clipping]
    entries = sum(max(len(_distinct_curves(gamut)), 1) for gamut in (reference, *gamuts))
    figure = Figure(
        figsize=(10, 5 + _ENTRY_INCHES * entries + 3.2 * len(images)), dpi=110, layout="constrained"
    )
    rows = figure.subplots(
        1 + len(images), 2, height_ratios=[5, *[3.2] * len(images)], squeeze=False
    )
    _draw_chromaticities(rows[0, 0], reference, gamuts)
    _draw_tone_curves(rows[0, 1], reference, gamuts)
    for (left, right), (name, clipping) in zip(rows[1:], images, strict=True):
        _draw_clipping(left, right, name, reference.name, clipping)
    out = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names may be in any script
        figure.savefig(out, format=format, metadata={"Date": None} if format == "svg" else None)
    return out.getvalue()


def _draw_chromaticities(axes: Axes, reference: Gamut, gamuts: Sequence[Gamut]) -> None:
    x, y = np.meshgrid(np.linspace(*_EXTENT[:2], 256), np.linspace(*_EXTENT[2:], 256))
    light = (np.dstack((x, y, 1 - x - y)) @ np.linalg.inv(SRGB_TO_XYZ).T).clip(0)
    tints = 0.55 + 0.45 * (light / light.max(axis=-1, keepdims=True)) ** (1 / 2.2)
    locus = axes.add_patch(Polygon(SPECTRAL_LOCUS, fill=False, edgecolor="#999999"))
    axes.imshow(tints, extent=_EXTENT, origin="lower", interpolation="bilinear").set_clip_path(
        locus
    )
    lines = [axes.plot(*_close_outline(reference), **_REFERENCE)[0]]
    for number, gamut in enumerate(gamuts):
        dot = "o" if gamut.model is ColorModel.GRAY else ""
        lines += axes.plot(*_close_outline(gamut), color=_colour(number), linewidth=1.8, marker=dot)
    _draw_legend(axes, lines, [_label(gamut.name) for gamut in (reference, *gamuts)])
    axes.set(title="Gamut (CIE 1931, adapted to D65)", xlabel="x", ylabel="y")
    axes.set(xlim=_EXTENT[:2], ylim=_EXTENT[2:])
    axes.spines[["top", "right"]].set_visible(False)


def _draw_tone_curves(axes: Axes, reference: Gamut, gamuts: Sequence[Gamut]) -> None:
    lines, labels = [], []
    for number, gamut in enumerate((reference, *gamuts), -1):
        steps = np.linspace(0, 1, gamut.curves.shape[1])
        curves = _distinct_curves(gamut)
        alike = len(curves) == 1
        names = _CHANNEL_NAMES.get(gamut.model, "123456789ABCDEF")
        for channel, curve in enumerate(curves):
            style: dict[str, Any] = {"color": _colour(number), "ls": _DASHES[channel % 4]}
            if number < 0:
                style = _REFERENCE | ({} if alike else {"ls": style["ls"]})
            lines += axes.plot(steps, curve, **style)
            labels.append(_label(gamut.name) + ("" if alike else f", {names[channel]}"))
    _draw_legend(axes, lines, labels)
    axes.set(title="Tone curves", xlabel="Device value", ylabel="Light given, or absorbed by ink")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.spines[["top", "right"]].set_visible(False)


def _distinct_curves(gamut: Gamut) -> Samples:
    alike = np.allclose(gamut.curves, gamut.curves[:1], atol=0.002)
    return gamut.curves[:1] if alike else gamut.curves


def _draw_legend(axes: Axes, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    """Below the axes, since a curve may pass through any part of them."""
    below = offset_copy(axes.transAxes, cast(Figure, axes.figure), y=-36, units="points")
    axes.legend(
        lines,
        labels,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=below,
        frameon=False,
        fontsize="small",
    )


def _draw_clipping(left: Axes, right: Axes, name: str, against: str, clipping: Clipping) -> None:
    faded = np.repeat(clipping.preview.mean(axis=-1, keepdims=True) / 2 + 127, 3, axis=-1)
    faded[clipping.mask] = _CLIP_COLOUR
    left.imshow(clipping.preview)
    right.imshow(faded.astype(np.uint8))
    left.set_title(_label(name))
    right.set_title(f"{clipping.share:.1%} of the pixels clip in\n{_label(against)}")
    left.set_axis_off()
    right.set_axis_off()


def _close_outline(gamut: Gamut) -> tuple[list[float], list[float]]:
    points = [*gamut.outline, *gamut.outline[:1]]
    return [x for x, _ in points], [y for _, y in points]


def _colour(number: int) -> str:
    return _LINE_COLOURS[number % len(_LINE_COLOURS)]


def _label(text: str) -> str:
    """Text from a file as plain text: matplotlib would read what is between dollars as TeX."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    short = plain if len(plain) <= _LABEL_LENGTH else plain[: _LABEL_LENGTH - 1] + "…"
    return short.replace("$", r"\$")
