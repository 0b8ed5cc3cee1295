"""Finding damage in pixel data that a conversion passes on without decoding."""

from collections import deque

from embedkit.codecs.codec import Shrink
from embedkit.containers.records import Role
from embedkit.errors import DamagedFileError, MissingPixelsError, RefusedError, UnsupportedError
from embedkit.operations.convert.request import Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.source.budget import DRAINING
from embedkit.operations.source.decoding import group_images

_DAMAGE = "damaged-pixels"


def _kept_groups(plan: Plan) -> list[list[int]]:
    """Damage to a preview or a label that is stripped does not reach the output."""
    source = plan.source
    if not plan.options["strip_metadata"]:
        return group_images(source)
    from embedkit.operations.convert.metadata import (
        stripped as stripping,  # it imports four formats' adapters
    )

    kept = set(stripping.pages(source.survey))
    if hdr.is_wanted(plan):
        kept |= {n for n, record in enumerate(source.images) if record.role is Role.GAIN_MAP}
    return list(filter(kept.intersection, group_images(source)))


def check_copied_pixels(plan: Plan) -> None:
    """Decode each image as cheaply as its codec can, since only that shows half a picture."""
    source, found = plan.source, []

    def note_damage(code: str, message: str) -> None:
        if code == _DAMAGE:
            found.append(message)

    cut = source.format.adapter.truncation(source.reader, source.survey)
    # A smaller decoding skips data, which is where a cut or the damage that --strict seeks may be.
    in_full = cut or plan.options["strict"]
    for group in _kept_groups(plan):
        shrinks = {} if in_full else dict.fromkeys(group, Shrink((1, 1)))
        try:
            if plan.options["dry_run"] and not cut:
                source.reserve(group, None, shrinks, DRAINING)
                continue
            with source.decoded(
                group, warn=note_damage, shrinks=shrinks, steps=DRAINING
            ) as picture:
                for raster in filter(None, (picture.poster, *picture.rasters)):
                    deque(raster.bands(), maxlen=0)
        except (UnsupportedError, RefusedError):  # A depth map, say, can be in any coding.
            if cut and not plan.options["force"]:
                raise MissingPixelsError(f"the file is cut short: {cut}") from None
        except DamagedFileError as error:
            if not plan.options["force"]:
                raise MissingPixelsError(error.cause) from error
            found.append(error.cause)
    for message in found or (
        [f"the file is cut short, and so is the output: {cut}"] if cut else []
    ):
        plan.warn(_DAMAGE, message)
