"""Other engines, which give the expected values."""

import ctypes.util
import warnings
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest

from embedkit.profile import Header, Profile
from embedkit.profile.header import INTENTS, color_space

_NO_OPTIMISATION, _COMPENSATION, _SOFT_PROOFING = 0x100, 0x2000, 0x4000
_BLACK_INK_ONLY = 10  # the first of the intents that preserve it
_FLOATS = 1 << 22 | 4
_PIXEL_TYPES = {"gray": 3, "rgb": 4, "cmy": 5, "cmyk": 6, "ycbcr": 7, "xyz": 9, "lab": 10}
_TINTED_BLACKS = range(2180, 2200)


@cache
def _liblcms2():
    """The system's library. Pillow and imagecodecs bundle releases that tint the black point."""
    if not (name := ctypes.util.find_library("lcms2")):
        pytest.skip("liblcms2 is not installed")
    try:
        library = ctypes.CDLL(name)
    except OSError:  # an emulator is told of its host's libraries
        pytest.skip("liblcms2 is not installed for this processor")
    if library.cmsGetEncodedCMMversion() in _TINTED_BLACKS:
        pytest.skip("this release of liblcms2 keeps the tint of a black point")
    handle, number = ctypes.c_void_p, ctypes.c_uint32
    for function, result, arguments in [
        (library.cmsOpenProfileFromMem, handle, [ctypes.c_char_p, number]),
        (library.cmsCloseProfile, number, [handle]),
        (library.cmsCreateTransform, handle, [handle, number, handle, number, number, number]),
        (
            library.cmsCreateProofingTransform,
            handle,
            [handle, number] * 2 + [handle, *[number] * 3],
        ),
        (library.cmsDetectTAC, ctypes.c_double, [handle]),
        (library.cmsDoTransform, None, [handle, handle, handle, number]),
        (library.cmsDeleteTransform, None, [handle]),
    ]:
        function.restype, function.argtypes = result, arguments
    return library


def _opened(profile, stack):
    data = profile if isinstance(profile, bytes) else bytes(Profile.load(profile))
    if not (opened := _liblcms2().cmsOpenProfileFromMem(data, len(data))):
        raise ValueError("Little CMS does not open the profile")
    stack.callback(_liblcms2().cmsCloseProfile, opened)
    return opened, data


def little_cms_ink_limit(profile):
    with ExitStack() as stack:
        return _liblcms2().cmsDetectTAC(_opened(profile, stack)[0])


def little_cms(values, source, target, intent="relative", bpc=True, keep_black=False, proof=None):
    """Little CMS's unoptimised float pipeline, on rows of floats scaled as embedkit's are.

    Bytes reach it unread. It raises ValueError for profiles that it does not link.
    """
    lcms = _liblcms2()
    ends, shapes = [], []
    with ExitStack() as stack:
        for profile in (source, target):
            opened, data = _opened(profile, stack)
            model, channels = color_space(Header.decode(data).color_space)
            ends += [opened, _FLOATS | _PIXEL_TYPES.get(model, 0) << 16 | channels << 3]
            shapes.append((channels, 100 if model in ("cmy", "cmyk") else 1))
        flags = _NO_OPTIMISATION | _COMPENSATION * bpc
        number = INTENTS.index(intent) + _BLACK_INK_ONLY * keep_black
        if proof is None:
            transform = lcms.cmsCreateTransform(*ends, number, flags)
        else:
            press, flags = _opened(proof, stack)[0], flags | _SOFT_PROOFING
            transform = lcms.cmsCreateProofingTransform(*ends, press, number, number, flags)
        if not transform:
            raise ValueError("Little CMS does not link the profiles")
        stack.callback(lcms.cmsDeleteTransform, transform)
        (inputs, input_scale), (outputs, output_scale) = shapes
        pixels = np.ascontiguousarray(np.reshape(values, (-1, inputs)) * input_scale, np.float32)
        result = np.empty((len(pixels), outputs), np.float32)
        lcms.cmsDoTransform(transform, pixels.ctypes.data, result.ctypes.data, len(pixels))
    return result / output_scale


def icc_reference(values, profiles, folder, intent="relative"):
    """The ICC's own implementation. Lab and XYZ come as the last table gives them."""
    iccdev = pytest.importorskip("iccdev")
    with iccdev.IccCmm() as cmm:
        for position, profile in enumerate(profiles):
            path = folder / f"{position}.icc"
            path.write_bytes(bytes(Profile.load(profile)))
            cmm.attach(path, intent=INTENTS.index(intent), interp=iccdev.Interpolation.Tetrahedral)
        cmm.begin()
        return np.array(cmm.apply_multi(np.asarray(values).tolist()))


def colour_science():
    with warnings.catch_warnings(), np.printoptions():  # importing it changes both
        warnings.simplefilter("ignore")
        return pytest.importorskip("colour")
