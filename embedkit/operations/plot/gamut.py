"""Measuring a colour space for `plot`: its outline, its tone curves, and what another clips."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from embedkit.errors import UnsupportedError
from embedkit.pixels.alpha import unpremultiply
from embedkit.pixels.raster import Alpha, Raster, Samples
from embedkit.profile import Cicp, ColorModel, Profile, tags
from embedkit.transform import Transform, models

# CIE 1931 chromaticities of pure wavelengths from 380 to 700 nm, denser where the line bends.
SPECTRAL_LOCUS = np.array([
    (0.1741, 0.0050), (0.1689, 0.0069), (0.1566, 0.0177), (0.1440, 0.0297), (0.1241, 0.0578),
    (0.1096, 0.0868), (0.0913, 0.1327), (0.0687, 0.2007), (0.0454, 0.2950), (0.0235, 0.4127),
    (0.0082, 0.5384), (0.0039, 0.6548), (0.0139, 0.7502), (0.0389, 0.8120), (0.0743, 0.8338),
    (0.1142, 0.8262), (0.1547, 0.8059), (0.1929, 0.7816), (0.2296, 0.7543), (0.2658, 0.7243),
    (0.3016, 0.6923), (0.3374, 0.6588), (0.3731, 0.6245), (0.5125, 0.4866), (0.6270, 0.3725),
    (0.6915, 0.3083), (0.7347, 0.2653)
])  # fmt: skip

# IEC 61966-2-1. Going through linear sRGB puts every white at D65, as such diagrams are drawn.
SRGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)

_CLIP_RANGE = (-0.001, 1.005)  # linear light: slack for the rounding in a profile's matrix
_TABLE_SLACK = 5  # the CIE 1976 difference that a trip through tables may make to a sound colour
_DARKEST = 0.01  # the chromaticity of an ink that is nearly black is noise
_PREVIEW_SIDE = 600
_GRID_POINTS = 20_000


@dataclass(frozen=True)
class Clipping:
    share: float
    preview: Samples
    """A small sRGB rendering of the image."""
    mask: Samples
    """Which of the preview's pixels clip."""


@dataclass(frozen=True)
class Gamut:
    name: str
    model: ColorModel
    outline: Samples
    """Chromaticities, in order round the gamut."""
    curves: Samples
    """(channels, steps): each channel's effect on luminance, from none to all of it."""
    clipping: Clipping | None = None

    @property
    def clipped(self) -> float | None:
        """For an image, the share of its pixels outside the gamut that it is plotted against."""
        return self.clipping.share if self.clipping else None


def measure(name: str, source: Profile | Cicp, gray: bool = False) -> Gamut:
    transform = Transform(source, "linear-srgb", bpc=False, gray=gray)
    model, channels = transform.source_model, transform.source_channels
    if model in (ColorModel.LAB, ColorModel.XYZ):
        return Gamut(name, model, SPECTRAL_LOCUS, np.empty((0, 0)))  # these hold every colour
    if 2**channels > _GRID_POINTS:
        raise UnsupportedError(f"a space of {channels} channels has too many to plot")

    def xyz(device: Samples) -> Samples:
        return np.asarray(transform.apply(device) @ SRGB_TO_XYZ.T)

    steps = np.linspace(0, 1, min(17, int(_GRID_POINTS ** (1 / channels))))
    colours = xyz(np.array(list(product(steps, repeat=channels))))
    if model is not ColorModel.RGB:
        colours = colours[colours[:, 1] > _DARKEST]
    colours = colours[colours.sum(axis=1) > _DARKEST]
    ramps = np.eye(channels)[:, None, :] * np.linspace(0, 1, 256)[None, :, None]
    effect = xyz(ramps).sum(axis=-1) if model is ColorModel.RGB else xyz(ramps)[..., 1]
    effect -= effect[:, :1]
    curves = effect / np.where(effect[:, -1:] == 0, 1, effect[:, -1:])
    return Gamut(name, model, _hull(colours[:, :2] / colours.sum(axis=1, keepdims=True)), curves)


def clipping(raster: Raster, source: Profile | Cicp, against: Profile) -> Clipping:
    """Every pixel is counted, a band at a time, under the default intent."""
    gray = raster.model is ColorModel.GRAY
    to_srgb, clips = Transform(source, "srgb", gray=gray), _clip_test(source, against, gray)
    step = -(-max(raster.width, raster.height) // _PREVIEW_SIDE)
    count, top, previews, masks = 0, 0, [], []
    for band in raster.bands():
        colours = band[..., : raster.colours]
        if raster.palette is not None:
            colours = raster.palette.take(band[..., 0], axis=0, mode="clip")
        elif raster.alpha is Alpha.PREMULTIPLIED:
            colours = unpremultiply(colours, band[..., raster.colours, None])
        outside = clips(colours)
        count += int(outside.sum())
        sampled = np.s_[-top % step :: step, ::step]
        if (mask := outside[sampled]).size:
            previews.append(to_srgb.apply(colours[sampled], dtype=np.uint8))
            masks.append(mask.copy())
        top += len(band)
    share = count / (raster.width * raster.height)
    return Clipping(share, np.concatenate(previews), np.concatenate(masks))


def _clip_test(source: Profile | Cicp, target: Profile, gray: bool) -> Callable[[Samples], Samples]:
    if target.model is ColorModel.RGB and not (
        models.choose_table(target, "relative", inverse=True)
        or (target.cicp and target.cicp.is_hdr)
    ):
        straight = dict.fromkeys(("rTRC", "gTRC", "bTRC"), tags.ParametricCurve(0, (1.0,)))
        to_linear = Transform(source, target.edit(straight), gray=gray)

        def exceeds(colours: Samples) -> Samples:
            linear = to_linear.apply(colours, dtype=np.float32)
            low, high = linear.min(axis=-1), linear.max(axis=-1)
            return np.asarray((low < _CLIP_RANGE[0]) | (high > _CLIP_RANGE[1]))

        return exceeds
    # Black point compensation both ways, so that shadows which are merely lifted do not count.
    wanted, shown = (Transform(source, "lab", via=via, gray=gray) for via in ((), (target,)))

    def is_lost(colours: Samples) -> Samples:
        change = wanted.apply(colours, dtype=np.float32) - shown.apply(colours, dtype=np.float32)
        return np.asarray(np.linalg.norm(change, axis=-1) > _TABLE_SLACK)

    return is_lost


def _hull(points: Samples) -> Samples:
    """The convex hull, by the points that reach farthest in each of many directions."""
    if not len(points):
        return points
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    farthest = ((points @ (np.cos(angle), np.sin(angle))).argmax() for angle in angles)
    return points[list(dict.fromkeys(farthest))]
