"""Fit the press in embedkit/profile/builtins/cmyk.py to a profile, and print its constants.

    python tools/fit_cmyk.py SWOP.icc

Needs SciPy and colour-science. The profile is sampled through Little CMS, relative colorimetric.
"""

import sys
from itertools import product
from pathlib import Path

import colour
import imagecodecs
import numpy as np
from scipy.optimize import least_squares

from embedkit.profile import Profile
from embedkit.profile.builtins.press import Press

SOLIDS = np.array(list(product([0.0, 1.0], repeat=4)))
# What print is mostly made of counts for more: pure inks, black text, and a rich black.
FAVOURITES = [*np.eye(4), *(np.eye(4) / 2), [0.75, 0.68, 0.67, 0.9]]


def measure(profile, inks):
    lab = imagecodecs.cms_transform(
        (inks[None] * 100).astype("f4"),
        profile,
        bytes(Profile.load("lab")),
        colorspace="cmyk",
        outcolorspace="lab",
        intent=imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC,
        flags=imagecodecs.CMS.FLAGS.NOOPTIMIZE,
    )
    return lab[0].astype(float)


def patches(seed, count):
    """Random mixtures, half of them with some inks left out."""
    random = np.random.default_rng(seed)
    inks = random.random((count, 4))
    inks[::2] *= random.random(inks[::2].shape) > 0.35
    return inks


def press_of(parameters):
    """The paper is not fitted: relative colorimetry makes it white."""
    gains, overprints = parameters[1:9].reshape(4, 2), parameters[9:].reshape(15, 3)
    return Press(parameters[0].item(), gains.tolist(), [[100.0, 0.0, 0.0], *overprints.tolist()])


def predict(parameters, inks):
    press = press_of(parameters)
    return np.array([press.color(mixture) for mixture in inks.tolist()])


def main(path):
    profile = Path(path).read_bytes()
    inks = np.vstack([patches(0, 600), SOLIDS, *[FAVOURITES] * 15])
    measured = measure(profile, inks)
    # CIEDE2000 forgives errors in a and b as the chroma grows.
    weights = 1 / (1 + np.outer(np.hypot(*measured.T[1:]), [0, 0.02, 0.02]))

    def residuals(parameters):
        return ((predict(parameters, inks) - measured) * weights).ravel()

    start = np.r_[2.0, [0.1, 0.0] * 4, measure(profile, SOLIDS[1:]).ravel()]
    fitted = least_squares(residuals, start, max_nfev=12).x
    fitted = np.r_[fitted[:9].round(3), fitted[9:].round(2)]
    print(press_of(fitted))

    unseen = patches(1, 5000)
    errors = colour.delta_E(predict(fitted, unseen), measure(profile, unseen))
    print(f"CIEDE2000 on other patches: mean {errors.mean():.2f}, worst {errors.max():.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
