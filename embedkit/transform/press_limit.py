"""A press profile's own ink limit, as Little CMS's cmsDetectTAC finds it.

That is the most ink that the perceptual table gives anywhere on a grid of Lab colours.
"""

from functools import lru_cache

from embedkit.errors import EmbedkitError
from embedkit.profile import Profile, tags
from embedkit.profile.profile import usable_tags
from embedkit.profile.suitability import is_press


@lru_cache(8)
def ink_limit(profile: Profile) -> float | None:
    """In percent, to one decimal; None for what is no press, or has no table to tell by."""
    if not is_press(profile):
        return None
    # Imported here, since `info` on any other profile must not wait for NumPy.
    import numpy as np

    from embedkit.transform.black_point import lab_to_device
    from embedkit.transform.stages import evaluate, finite

    lab = np.mgrid[0:100:6j, -128:127:74j, -128:127:74j].reshape(3, -1)
    try:
        # A float table may chain grids of 16 inputs, which could keep `info` busy for minutes.
        if not isinstance(usable_tags(profile).get("B2A0"), tags.Lut8 | tags.Lut16 | tags.LutBToA):
            return None
        if "B2D0" in profile.tags:
            profile = profile.edit({"B2D0": None})
        inks = finite(evaluate(lab_to_device(profile, "perceptual"), lab)).clip(0, 1)
    except EmbedkitError:  # `check` is there to say what is wrong
        return None
    return round(100 * float(inks.sum(axis=0).max()), 1)
