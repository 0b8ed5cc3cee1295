"""The built-in profiles, generated from published constants. Their bytes never change."""

from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from embedkit.errors import ProfileError
from embedkit.profile import tags
from embedkit.profile.builders import common_tags
from embedkit.profile.colorimetry import (
    ADOBE_RGB,
    BT709,
    BT709_CURVE,
    BT2020,
    D65_XY,
    P3,
    SRGB_CURVE,
    Matrix,
    Vector,
)
from embedkit.profile.header import Header, fold_name
from embedkit.profile.profile import Profile
from embedkit.profile.spaces import Cicp, ColorModel

STORED_CMYK = Path(__file__).with_name("cmyk.icc")

_ROMM = ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001))
_D50_XY = (0.3457, 0.3585)

_SRGB_CURVE = tags.ParametricCurve(3, SRGB_CURVE)
_BT2020_CURVE = tags.ParametricCurve(3, BT709_CURVE)
_ROMM_CURVE = tags.ParametricCurve(3, (1.8, 1.0, 0.0, 1 / 16, 1 / 32))  # ISO 22028-2
_ADOBE_CURVE = tags.Curve.from_gamma(563 / 256)


def _identity(space: str, description: str) -> Profile:
    curves = (tags.Curve(),) * 3
    tables = {"A2B0": tags.LutAToB(3, 3, curves), "B2A0": tags.LutBToA(3, 3, curves)}
    return Profile.build(Header("spac", space, space), {**common_tags(description), **tables})


def _rec2100(transfer: int, description: str) -> Profile:
    from embedkit.profile.builtins.hdr_fallback import fallback_curve

    profile = Profile.rgb(BT2020, D65_XY, fallback_curve(transfer), description=description)
    return profile.edit({"cicp": tags.CodePoints(Cicp(9, transfer))})


def _cmyk(description: str) -> Profile:
    """Making this profile takes longer than converting a photo, so setup.py stores the bytes."""
    with suppress(OSError):
        return Profile(STORED_CMYK.read_bytes())
    from embedkit.profile.builtins.cmyk import cmyk_profile

    return cmyk_profile(description)


class Builtin(NamedTuple):
    """What can be said of a built-in without making it."""

    model: ColorModel
    description: str
    make: Callable[..., Profile]
    """Takes the keyword `description`."""


def _rgb(description: str, primaries: Matrix, white: Vector, curve: tags.ToneCurve) -> Builtin:
    return Builtin(ColorModel.RGB, description, partial(Profile.rgb, primaries, white, curve))


CATALOGUE = {
    "srgb": _rgb("sRGB", BT709, D65_XY, _SRGB_CURVE),
    "sgray": Builtin(
        ColorModel.GRAY, "Gray with the sRGB curve", partial(Profile.gray, _SRGB_CURVE, D65_XY)
    ),
    "display-p3": _rgb("Display P3", P3, D65_XY, _SRGB_CURVE),
    "adobe-rgb": _rgb("Compatible with Adobe RGB (1998)", ADOBE_RGB, D65_XY, _ADOBE_CURVE),
    "prophoto": _rgb("ProPhoto RGB (ROMM)", _ROMM, _D50_XY, _ROMM_CURVE),
    "rec709": _rgb("Rec. 709", BT709, D65_XY, _BT2020_CURVE),
    "rec2020": _rgb("Rec. 2020", BT2020, D65_XY, _BT2020_CURVE),
    "linear-srgb": _rgb("Linear sRGB", BT709, D65_XY, tags.ParametricCurve(0, (1.0,))),
    "rec2100-pq": Builtin(ColorModel.RGB, "Rec. 2100 PQ", partial(_rec2100, 16)),
    "rec2100-hlg": Builtin(ColorModel.RGB, "Rec. 2100 HLG", partial(_rec2100, 18)),
    "cmyk": Builtin(ColorModel.CMYK, "Coated web offset CMYK (close to SWOP)", _cmyk),
    "lab": Builtin(ColorModel.LAB, "CIELAB (D50)", partial(_identity, "Lab ")),
    "xyz": Builtin(ColorModel.XYZ, "CIEXYZ (D50)", partial(_identity, "XYZ ")),
}

NAMES = tuple(CATALOGUE)


_ALIASES = {
    "sgray": ("gray", "grey", "sgrey", "grayscale", "greyscale"),
    "display-p3": ("p3",),
    "adobe-rgb": ("adobe",),
    "prophoto": ("prophotorgb", "romm", "rommrgb"),
    "rec709": ("bt709",),
    "rec2020": ("bt2020",),
    "linear-srgb": ("srgblinear",),
    "rec2100-pq": ("bt2100pq",),
    "rec2100-hlg": ("bt2100hlg",),
    "lab": ("cielab",),
    "xyz": ("ciexyz",),
}
_SPELLINGS = {each: name for name in NAMES for each in (fold_name(name), *_ALIASES.get(name, ()))}
# Descriptions, ours and the usual ones. An installed profile with such a description wins.
_TITLES = {
    **{fold_name(entry.description): name for name, entry in CATALOGUE.items()},
    "adobergb1998": "adobe-rgb",
    "srgbiec6196621": "srgb",
}


def builtin_name(typed: str, *, titles: bool = True) -> str | None:
    """Which of the `NAMES` is meant, in any case and punctuation. A path means none."""
    key = "" if {"/", "\\"} & set(typed) else fold_name(typed)
    return _SPELLINGS.get(key) or (_TITLES.get(key) if titles else None)


def builtin(name: str) -> Profile:
    """The profile of one of the `NAMES`, however it is typed."""
    if (known := builtin_name(name)) is None:
        raise ProfileError(f"there is no built-in profile {name!r}; {suggestion(name)}")
    return _generate(known)


def suggestion(name: str) -> str:
    """What to say to someone who asked for a profile that does not exist."""
    from difflib import get_close_matches

    name = name.lower()
    longer = [known for known in NAMES if name in known.split("-")]
    if nearest := longer or get_close_matches(name, NAMES, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"the built-ins are {', '.join(NAMES)}; `embedkit profiles --installed` lists others"


@cache
def _generate(name: str) -> Profile:
    # Limits are for files, and the result outlives the caller that set them.
    return Context().run(CATALOGUE[name].make, description=CATALOGUE[name].description)
