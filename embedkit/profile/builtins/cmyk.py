"""The `cmyk` built-in: an Output profile (ICC.1:1998-09 6.3.3.2) for coated web offset.

It is v2, like the press profiles that it stands in for: v4 would tie its perceptual tables to a
black point that is not the press's.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, product
from math import dist

from embedkit.profile import tags
from embedkit.profile.builders import common_tags
from embedkit.profile.builtins.press import REFERENCE_BLACK, Press
from embedkit.profile.colorimetry import Vector, cie_root, luminance
from embedkit.profile.header import Header
from embedkit.profile.profile import Profile
from embedkit.profile.tags.luts import IDENTITY_TABLE

# Fitted to the colours of SWOP by tools/fit_cmyk.py.
WEB_OFFSET = Press(
    n=1.386,
    gains=[(0.123, 0.037), (0.105, 0.02), (0.097, 0.003), (0.112, 0.03)],
    overprints=[
        (100.0, 0.0, 0.0),  # paper
        (22.07, 0.7, -0.69),  # K
        (94.73, -7.53, 89.91),  # Y
        (19.9, -3.57, 11.22),  # YK
        (53.42, 76.34, -9.38),  # M
        (13.68, 15.85, -1.52),  # MK
        (52.72, 70.44, 42.68),  # MY
        (14.66, 10.91, 6.6),  # MYK
        (63.59, -43.02, -49.01),  # C
        (17.26, -9.08, -10.21),  # CK
        (59.13, -69.35, 28.53),  # CY
        (17.6, -14.68, 4.86),  # CYK
        (30.57, 18.4, -49.39),  # CM
        (10.8, 7.25, -9.3),  # CMK
        (29.2, 0.17, -1.21),  # CMY
        (11.46, 0.32, 0.45),  # CMYK
    ],
)
_PAPER = (0.7084, 0.7359, 0.5710)
_INK_LIMIT = 3.0
_MOST_BLACK = 0.9
_RICH_BLACK = 16.5
"""The L* of the darkest neutral within those two limits."""
_PERCEPTUAL_STRETCH = (1 - REFERENCE_BLACK) / (1 - luminance(_RICH_BLACK))

_INK_POINTS = 9
# The nodes of the inverse tables crowd where the gamut is.
_LIGHTNESS_NODES = (0, _RICH_BLACK, 21, 26, 32, 39, 46, 54, 63, 72, 81, 90.5, 100)
_CHROMA_NODES = (-128, -78, -54, -36, -22, -10, 0, 10, 22, 36, 54, 84, 128)
_HEADROOM = 0.5
"""The CLUT holds coverages this far past 0 and 1, and the output curves clip them. So the edge of
the gamut can lie inside a cell, and a coarse grid still gives pure inks."""
_GAMUT_TOLERANCE = 4.0

# lut16's Lab ends at 0xFFFF with L* 100 at 0xFF00, on which the last but one of 258 entries falls.
_ENTRIES = 258
_MOST_L, _AB_RANGE = 100 * 0xFFFF / 0xFF00, 0xFFFF / 0x100


def cmyk_profile(description: str) -> Profile:
    inks = _Inks(WEB_OFFSET)
    coverages, distances = zip(*_separations(WEB_OFFSET, inks), strict=True)
    grid = (len(_LIGHTNESS_NODES),) * 3
    stored = ((x + _HEADROOM) / (1 + 2 * _HEADROOM) for x in chain(*coverages))
    separations = tags.Clut(grid, 4, tags.Table.quantized(stored))
    gamut = tags.Clut(grid, 1, tags.Table.quantized(distance / 100 for distance in distances))

    def forward(stretch: float) -> tags.Lut16:
        return tags.Lut16(inks.gain_curves, _colors(WEB_OFFSET, stretch), (IDENTITY_TABLE,) * 3)

    def inverse(stretch: float) -> tags.Lut16:
        return tags.Lut16(_lab_curves(stretch), separations, inks.output_curves)

    outside = _curve(lambda x: x - _GAMUT_TOLERANCE / 100)
    content = {
        **common_tags(description),
        "wtpt": tags.XYZ.of(*_PAPER),
        **dict.fromkeys(["A2B0", "A2B2"], forward(_PERCEPTUAL_STRETCH)),
        **dict.fromkeys(["B2A0", "B2A2"], inverse(_PERCEPTUAL_STRETCH)),
        "A2B1": forward(1.0),
        "B2A1": inverse(1.0),
        "gamt": tags.Lut16(_lab_curves(1.0), gamut, (outside,)),
    }
    return Profile.build(Header("prtr", "CMYK", "Lab ", version=(2, 4, 0)), content)


class _Inks:
    """Between nominal amounts of ink and the coverage in which the CLUTs work."""

    def __init__(self, press: Press) -> None:
        self._press = press
        self._amounts = _ramp(_ENTRIES)
        self._coverages = [[press.coverage(i, x) for x in self._amounts] for i in range(4)]
        self.gain_curves = tuple(map(tags.Table.quantized, self._coverages))
        stored = [x * (1 + 2 * _HEADROOM) - _HEADROOM for x in _ramp(257)]
        self.output_curves = tuple(
            tags.Table.quantized(map(partial(self.amount, i), stored)) for i in range(4)
        )

    def amount(self, channel: int, coverage: float) -> float:
        return _interpolate(coverage, self._coverages[channel], self._amounts)

    def limited(self, coverages: Vector, black: float) -> Vector | None:
        """C, M and Y cut back to the ink limit, or None if they are within it."""
        if sum(coverages) + black <= _INK_LIMIT:  # an amount is never more than its coverage
            return None
        c, m, y = amounts = [self.amount(*each) for each in enumerate(coverages)]
        share = (_INK_LIMIT - self.amount(3, black)) / (c + m + y)
        if share >= 1:
            return None
        return [self._press.coverage(i, amount * share) for i, amount in enumerate(amounts)]


def _colors(press: Press, stretch: float) -> tags.Clut:
    codes = (
        (round(lightness * 0xFF00 / 100), round((a + 128) * 256), round((b + 128) * 256))
        for lightness, a, b in press.colors([_ramp(_INK_POINTS)] * 4, stretch)
    )
    return tags.Clut((_INK_POINTS,) * 4, 3, tags.Table.of(chain.from_iterable(codes)))


def _separations(press: Press, inks: _Inks) -> Iterator[tuple[Vector, float]]:
    """For each node, four coverages and how far they fall short of its colour."""
    above: dict[Vector, Vector] = {}
    for lab in product(_LIGHTNESS_NODES, _CHROMA_NODES, _CHROMA_NODES):
        black = press.coverage(3, _black(*lab))
        coverages, beyond = press.separate(lab, black, above.get(lab[1:], (0.5, 0.5, 0.5)))
        above[lab[1:]] = coverages
        if limited := inks.limited(coverages, black):
            coverages, beyond = limited, [min(x, 0) for x in beyond]
        (color,) = press.colors([[x] for x in (*coverages, black)])
        yield (
            [*(x + more for x, more in zip(coverages, beyond, strict=True)), black],
            dist(color, lab),
        )


def _black(lightness: float, a: float, b: float) -> float:
    """Black replaces the gray in dark colours, and stays out of light and vivid ones."""
    brightest = lightness + max(0.55 * a, -0.25 * a, -0.72 * b) - max(0.25 * b, 0)
    return _interpolate(
        brightest, (_RICH_BLACK, 26, 40, 52, 65), (_MOST_BLACK, 0.68, 0.33, 0.12, 0)
    )


def _lab_curves(stretch: float) -> tuple[tags.Table, ...]:
    """From encoded Lab to a position in the grid.

    The stretch is undone for L* alone, so that all intents can use the one separation.
    """
    positions = _ramp(len(_LIGHTNESS_NODES))
    darkness = (1 - luminance(x * _MOST_L) for x in _ramp(_ENTRIES))
    printed = (116 * cie_root(1 - x / stretch) - 16 for x in darkness)
    lightness = tags.Table.quantized(_interpolate(x, _LIGHTNESS_NODES, positions) for x in printed)
    chroma = _curve(lambda x: _interpolate(x * _AB_RANGE - 128, _CHROMA_NODES, positions))
    return lightness, chroma, chroma


def _curve(function: Callable[[float], float]) -> tags.Table:
    return tags.Table.quantized(map(function, _ramp(_ENTRIES)))


def _ramp(count: int) -> list[float]:
    return [i / (count - 1) for i in range(count)]


def _interpolate(x: float, xs: Vector, ys: Vector) -> float:
    """Along straight lines between points, and level beyond the ends."""
    x = min(max(x, xs[0]), xs[-1])
    i = bisect(xs, x, 1, len(xs) - 1)
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])
