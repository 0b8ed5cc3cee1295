"""A profile as a colour space array, or as a colour rendering dictionary.

ICC.1:1998-09 Annex D; PostScript Language Reference, third edition, 4.8.3 and 7.1.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce
from itertools import chain, product
from textwrap import fill
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from embedkit.errors import UnsupportedError
from embedkit.findings import Warn
from embedkit.operations.export.sampling import (
    Parts,
    choose_span,
    evaluate_ramps,
    find_powers,
    sample,
)
from embedkit.operations.export.stored import read_stored_operand
from embedkit.operations.export.text import hex_string
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.profile.colorimetry import BRADFORD
from embedkit.profile.header import Intent
from embedkit.transform.curves import IDENTITY, Floats, Power
from embedkit.transform.execution.optimiser import simplify
from embedkit.transform.execution.samples import Space
from embedkit.transform.linking import Linked, Recipe, link
from embedkit.transform.models import colorants
from embedkit.transform.stages import D50, Curves, Matrix, Stage, evaluate, xyz_to_lab

_CURVE_POINTS = 256  # every 8-bit code, and well within a printer's stack of 500 operands
_GRID_POINTS = {3: 33, 4: 17}
_MOST_XYZ = np.array([[65535 / 32768], [1.01], [65535 / 32768]])  # ICC's range; Y ends at white
_CLIP = "dup 0 lt {pop 0} if dup 1 gt {pop 1} if"
# CIE 15: the function f of Lab and its inverse, and how L*, a* and b* make f(X), f(Y) and f(Z).
_COMPRESS = "dup 0.008856452 gt {1 3 div exp} {7.787037 mul 0.137931 add} ifelse"
_EXPAND = "dup 0.2068966 gt {dup dup mul mul} {0.137931 sub 0.1284185 mul} ifelse"
_FROM_LAB = ("16 add 116 div", "500 div", "200 div")
_SUMS = ((1, 1, 0), (1, 0, 0), (1, 0, -1))
_TO_ENCODED_LAB = ("1.16 mul 0.16 sub", "500 mul 128 add 255 div", "200 mul 128 add 255 div")
_DIFFERENCES = ((0, 1, 0), (1, -1, 0), (0, 1, -1))


def space_array(
    source: Profile | Cicp,
    warn: Warn,
    intent: Intent = "relative",
    bpc: bool = True,
    grid: int | None = None,
) -> str:
    """The operand of `setcolorspace`, for device values from 0 to 1.

    Interpreters do not compensate for the source's black point, so with `bpc` the array does.
    """
    if isinstance(source, Profile) and (own := read_stored_operand(source, "ps2s", warn)):
        return own
    # By way of an ideal display, whose black is zero under every intent, and which clips nothing.
    display = Profile.load("linear-srgb")
    device, stages, _ = link(Recipe((source, display), intent, bpc))
    if device.channels not in (1, 3, 4):
        raise UnsupportedError(
            f"PostScript has no colour space array of {device.channels} channels"
        )
    to_xyz = simplify([*stages, colorants(display)])
    head, core, tail = Parts.of([device.from_table(), *to_xyz])
    linear = [stage for stage in (*core, *tail) if isinstance(stage, Matrix)]
    if device.channels == 1:
        family, entries = "A", _gray_entries([*head, *core, *tail])
    elif device.channels == 3 and len(linear) == len(core + tail):
        matrix = reduce(Matrix.then, linear, Matrix(np.eye(3)))
        family, entries = "ABC", _matrix_entries(head, matrix)
    else:
        real = cast(Stage, partial(_real_light, colorants(display)))  # sampling only calls it
        to_lab = Linked(device, [*to_xyz, real, *xyz_to_lab()], Space(ColorModel.LAB, 3))
        family = "DEFG"[: device.channels]
        entries = _table_entries(to_lab, family, grid)
    return f"[/CIEBased{family} {_dictionary({'WhitePoint': _numbers(D50), **entries})}]"


def _real_light(display: Matrix, xyz: Floats) -> Floats:
    """Replace each colour that no medium can have with what the `display` shows.

    Inks darker than the black point, and most YCbCr codes, come to negative or excessive light.
    Ghostscript would clip X, Y and Z each by itself, which turns black to blue.
    """
    beyond = ((xyz < 0) | (xyz > _MOST_XYZ)).any(axis=0)
    return np.where(beyond, display(display.inverse()(xyz).clip(0, 1)), xyz)


def _gray_entries(stages: Sequence[Stage]) -> dict[str, str]:
    xyz = evaluate_ramps(stages, 1, _CURVE_POINTS)
    white = xyz[:, xyz[1].argmax()] / max(xyz[1].max(), 1e-6)
    return {
        "DecodeA": f"{{{_lookup(xyz[1])}}} bind",
        "MatrixA": _numbers(white),
        "RangeLMN": _ranges(np.outer(white, xyz[1])),
    }


def _matrix_entries(curves: Sequence[Stage], matrix: Matrix) -> dict[str, str]:
    if np.abs(matrix.offset).max() > 1e-6:  # PostScript's matrices have none
        shift = np.linalg.lstsq(matrix.rows, matrix.offset, rcond=None)[0]
        curves = [*curves, Matrix(np.eye(3), shift)]
    light = evaluate_ramps(curves, 3, _CURVE_POINTS)
    corners = np.transpose(list(product(*zip(light.min(axis=1), light.max(axis=1), strict=True))))
    return {
        "DecodeABC": _procedures(_curves(curves, 3)),
        "MatrixABC": _numbers(matrix.rows.T),
        "RangeLMN": _ranges(matrix.rows @ corners),
    }


def _table_entries(to_lab: Linked, family: str, grid: int | None) -> dict[str, str]:
    """The table has 8 bits, so they are spent on the range of Lab that the device reaches."""
    channels = len(family)
    before, nodes, _ = sample(to_lab, grid or _GRID_POINTS[channels], exact_grid=bool(grid))
    lab = to_lab.target.from_table()(nodes.reshape(-1, 3).T)
    spans = np.array([choose_span(plane, 255) for plane in lab])
    table = ((lab.T - spans[:, 0]) / np.ptp(spans, axis=1)).reshape(nodes.shape)
    return {
        f"Decode{family}": _procedures(_curves(before, channels)),
        "Table": f"[{_table(table)}]",
        "RangeABC": _numbers(spans),
        "DecodeABC": _procedures(_FROM_LAB),
        "MatrixABC": _numbers(np.transpose(_SUMS)),
        "RangeLMN": _numbers((-0.5, 1.7) * 3),
        "DecodeLMN": _procedures(f"{_EXPAND} {white} mul" for white in D50),
    }


def rendering_dictionary(
    profile: Profile, from_lab: Linked, intent: Intent, grid: int | None
) -> str:
    """The operand of `setcolorrendering`. Any source's white is adapted to the profile's."""
    model = from_lab.target.model
    if model not in (ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK):
        raise UnsupportedError(f"PostScript renders to gray, RGB and CMYK, not to {model.label}")
    date = "{:04}{:02}{:02}{:02}{:02}{:02}".format(*profile.header.created)
    name = intent.title() + "Colorimetric" * (intent in ("relative", "absolute"))
    # Each is given the source's white and black, the device's white and black, and a value.
    von_kries = (f"exch pop exch {n} get mul exch pop exch {n} get div" for n in (3, 4, 5))
    entries = {
        "ColorRenderingType": "1",
        "CreationDate": f"({date})",  # that of the profile, as D.1 asks
        "RenderingIntent": f"({name})",
        "WhitePoint": _numbers(D50),
        "MatrixPQR": _numbers(np.transpose(BRADFORD)),
        "RangePQR": _numbers((-0.5, 2) * 3),
        "TransformPQR": _procedures(von_kries),
    }
    return _dictionary(entries | (_formula_rendering(from_lab) or _table_rendering(from_lab, grid)))


def _formula_rendering(from_lab: Linked) -> dict[str, str] | None:
    """For gray, and for a matrix and curves, which a table would only blur."""
    _, stages, target = from_lab
    if target.channels == 1:
        lightness = np.linspace((0, 0, 0), (100, 0, 0), _CURVE_POINTS).T
        gray = _lookup(evaluate(stages, lightness)[0].clip(0, 1))
        return {
            "MatrixLMN": _numbers(((0,) * 3, (1,) * 3, (0,) * 3)),
            "EncodeLMN": _procedures([f"{_COMPRESS} {_TO_ENCODED_LAB[0]} {gray}"] * 3),
        }
    _, core, tail = Parts.of(stages)
    if target.channels != 3 or not all(isinstance(stage, Matrix | Curves) for stage in core):
        return None
    xyz = np.random.default_rng(0).random((3, 16))
    light = evaluate([*xyz_to_lab(), *stages[: len(stages) - len(tail)]], xyz)
    inputs = np.vstack([xyz, np.ones(16)]).T
    fit = np.linalg.lstsq(inputs, light.T, rcond=None)[0]
    if np.abs(inputs @ fit - light.T).max() > 1e-5:
        return None
    # Sampled by the cube root of light, as the curves are steep at black.
    encodings = evaluate_ramps([Curves((Power(3),) * 3), *tail], 3, _CURVE_POINTS).clip(0, 1)
    return {
        "MatrixLMN": _numbers(fit[:3]),
        "EncodeLMN": _procedures(
            f"{offset:.7f} add {_CLIP} 1 3 div exp {_lookup(curve)}"
            for offset, curve in zip(fit[3].round(7) + 0.0, encodings, strict=True)
        ),
    }


def _table_rendering(from_lab: Linked, grid: int | None) -> dict[str, str]:
    before, nodes, _ = sample(from_lab, grid or _GRID_POINTS[3], exact_grid=bool(grid))
    outputs = nodes.shape[-1]
    encodings = zip(_TO_ENCODED_LAB, _curves(before, 3), strict=True)
    return {
        "EncodeLMN": _procedures(f"{white} div {_COMPRESS}" for white in D50),
        "RangeLMN": _numbers((-0.5, 1.7) * 3),
        "MatrixABC": _numbers(np.transpose(_DIFFERENCES)),
        "EncodeABC": _procedures(map(" ".join, encodings)),
        "RenderTable": f"[{_table(nodes)} {outputs}{' {}' * outputs}]",
    }


def _curves(stages: Sequence[Stage], channels: int) -> list[str]:
    if not stages:
        return [""] * channels
    if powers := find_powers(stages):
        return list(map(_power, powers))
    return list(map(_lookup, evaluate_ramps(stages, channels, _CURVE_POINTS)))


def _power(curve: Power) -> str:
    if curve in (IDENTITY, Power(curve.g)):
        return f"{_CLIP} {curve.g:.7g} exp"
    rise = f"{curve.a:.7g} mul {curve.b:.7g} add dup 0 lt {{pop 0}} if {curve.g:.7g} exp"
    toe = f"{curve.c:.7g} mul {curve.f:.7g} add"
    return f"dup {curve.d:.7g} ge {{{rise} {curve.e:.7g} add}} {{{toe}}} ifelse"


def _lookup(values: Floats) -> str:
    """Code that interpolates. The values stand in braces, so they are not rebuilt at each call."""
    listed = _numbers(np.append(values, values[-1]))[1:-1]
    return (
        f"{_CLIP} {len(values) - 1} mul dup cvi dup 3 1 roll sub exch\n{{{listed}}}\n"
        "exch 2 copy get 3 1 roll 1 add get 1 index sub 3 -1 roll mul add"
    )


def _table(nodes: Floats) -> str:
    """The grid's size, then its bytes, in a string for each plane of the last two inputs."""

    def nested(part: Floats) -> str:
        if part.ndim == 3:
            return hex_string(np.rint(part.clip(0, 1) * 255).astype(np.uint8).tobytes())
        return "[\n" + "\n".join(map(nested, part)) + "\n]"

    return " ".join([*map(str, nodes.shape[:-1]), nested(nodes)])


def _ranges(planes: Floats) -> str:
    return _numbers(list(chain(*((min(each.min(), 0), max(each.max(), 1)) for each in planes))))


def _numbers(values: ArrayLike) -> str:
    words = " ".join(f"{n:.6g}" for n in np.ravel(values).round(10) + 0.0)
    return f"[{fill(words, 100, break_on_hyphens=False)}]"


def _procedures(bodies: Iterable[str]) -> str:
    procedures = [f"{{{body}}} bind" for body in bodies]
    if len(set(procedures)) == 1:
        return f"[{procedures[0]}{' dup' * (len(procedures) - 1)}]"
    return "[\n" + "\n".join(procedures) + "\n]"


def _dictionary(entries: Mapping[str, str]) -> str:
    return "<<\n" + "".join(f"/{key} {value}\n" for key, value in entries.items()) + ">>"
