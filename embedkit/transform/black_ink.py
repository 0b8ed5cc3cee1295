"""The tone curve from a source's black ink, or from its grays, to the black ink of a press.

Between two presses it is that of Little CMS's black-preserving intents, which match L* without
black point compensation. Those print a solid as a tint where the target's black is the darker;
here the last of the curve bends to reach solid, since screened text is ragged.
"""

import numpy as np

from embedkit.errors import ProfileError
from embedkit.profile import Cicp, ColorModel
from embedkit.transform.curves import Floats
from embedkit.transform.execution.samples import CONNECTION_MODELS
from embedkit.transform.linking import Recipe, link
from embedkit.transform.models import is_link
from embedkit.transform.stages import D50, evaluate, lab_to_xyz, xyz_to_lab
from embedkit.wording import option

_LEVELS = np.linspace(0, 1, 16 * 255 + 1)
_BLACK_ALONE = np.outer((0, 0, 0, 1), _LEVELS)
_TOE, _SHOULDER = 0.02, 0.1  # how much of each end of the curve bends to reach paper and solid
_LINEAR_SDR = Cicp(primaries=1, transfer=8)


def black_curve(recipe: Recipe, *, from_gray: bool) -> Floats:
    """The target's black for evenly spaced values of the source's black, or of its gray."""
    *before, press = recipe.chain
    if is_link(press) or not before:
        raise ValueError("keep_black needs a chain that ends in the profile of the press")
    alone = Recipe((press,), recipe.intent)
    printed = _luminance(alone, _BLACK_ALONE, alone)
    if not printed[0] > printed[-1]:
        raise ProfileError(
            "the target's black ink does not darken", remedy=f"leave out {option('keep_black')}"
        )

    signal = link(Recipe((before[-1],), recipe.intent)).source.signal
    if signal and signal.is_hdr:  # HDR is tone-mapped only on its way to an ordinary space
        before.append(_LINEAR_SDR)
    source = recipe._replace(chain=tuple(before), target_pcc=None, paper=False)
    reader = alone if is_link(before[-1]) else Recipe((before[-1],), recipe.intent)
    wanted = _luminance(source, _LEVELS[None, ::-1] if from_gray else _BLACK_ALONE, reader)
    if from_gray and recipe.bpc and recipe.intent != "absolute" and wanted[0] > wanted[-1]:
        # Or else all shadows that are darker than the solid would print as the solid.
        wanted = np.interp(wanted, wanted[[-1, 0]], printed[[-1, 0]])

    falling = np.minimum.accumulate(printed)  # measured ramps may dip
    black = np.interp(_lightness(wanted), _lightness(falling)[::-1], _LEVELS[::-1])
    black -= black[0] * np.interp(_LEVELS, (0, max(_TOE, 2 * black[0])), (1, 0))
    black += (1 - black[-1]) * np.interp(_LEVELS, (1 - _SHOULDER, 1), (0, 1)) ** 2
    return black.clip(0, 1)[:: -1 if from_gray else 1]


def _luminance(recipe: Recipe, planes: Floats, reader: Recipe) -> Floats:
    """The Y that a chain gives. `reader` interprets any device values at its end."""
    _, stages, space = link(recipe)
    planes = evaluate(stages, planes)
    if space.model not in CONNECTION_MODELS:
        return _luminance(reader, planes, reader)
    luminance: Floats = evaluate(lab_to_xyz() if space.model is ColorModel.LAB else (), planes)[1]
    return luminance


def _lightness(luminance: Floats) -> Floats:
    lightness: Floats = evaluate(xyz_to_lab(), np.outer(D50, luminance))[0]
    return lightness
