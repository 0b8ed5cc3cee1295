"""Other engines, which give the expected values."""

import warnings

import imagecodecs
import numpy as np
import pytest

from embedkit.profile import ColorModel, Profile
from embedkit.transform.models import INTENTS

FLAGS = imagecodecs.CMS.FLAGS


def little_cms(values, source, target, intent="relative", bpc=True):
    """Little CMS's unoptimised float pipeline, on rows of floats scaled as embedkit's are."""
    source = Profile.load(source)
    target = target and Profile.load(target)
    given, taken = source.model, target.model if target else source.pcs
    percent = {ColorModel.CMYK: 100, ColorModel.CMY: 100}
    pixels = (np.asarray(values) * percent.get(given, 1)).astype(np.float32)[None]
    result = imagecodecs.cms_transform(
        pixels[..., 0] if given is ColorModel.GRAY else pixels,
        bytes(source),
        bytes(target) if target else None,
        colorspace=given.value,
        outcolorspace=taken.value,
        intent=INTENTS.index(intent),
        flags=FLAGS.NOOPTIMIZE | (FLAGS.BLACKPOINTCOMPENSATION if bpc else 0),
    )
    return result.reshape(len(values), -1) / percent.get(taken, 1)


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
