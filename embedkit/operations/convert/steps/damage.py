"""Finding damage in pixel data that a conversion passes on without encoding it anew."""

from collections import deque

from embedkit.codecs.codec import Shrink
from embedkit.containers.records import Role
from embedkit.errors import DamagedFileError, MissingPixelsError, RefusedError, UnsupportedError
from embedkit.operations.convert.request import Request
from embedkit.operations.source.budget import DRAINING
from embedkit.operations.source.decoding import group_images

_DAMAGE = "damaged-pixels"


def check_copied_pixels(request: Request, only_headers: bool) -> None:
    """Decode each image as cheaply as its codec can, since only that shows half a picture."""
    source, force, found = request.source, request.options["force"], []

    def note_damage(code: str, message: str) -> None:
        if code == _DAMAGE:
            found.append(message)

    cut = source.format.adapter.truncation(source.reader, source.survey)
    # A smaller decoding skips data, which is where a cut or the damage that --strict seeks may be.
    in_full = cut or request.options["strict"]
    for group in _kept_groups(request):
        shrinks = {} if in_full else dict.fromkeys(group, Shrink((1, 1)))
        try:
            with source.decoded(group, None, note_damage, shrinks, DRAINING) as picture:
                rasters = () if only_headers and not cut else (picture.poster, *picture.rasters)
                for raster in filter(None, rasters):
                    deque(raster.bands(), maxlen=0)
        except (UnsupportedError, RefusedError):  # A depth map, say, can be in any coding.
            if cut and not force:
                raise MissingPixelsError(f"the file is cut short: {cut}") from None
        except DamagedFileError as error:
            if not force:
                raise MissingPixelsError(error.cause) from error
            found.append(error.cause)
    if cut and not found:
        found.append(f"the file is cut short, and so is the output: {cut}")
    for message in found:
        request.warn(_DAMAGE, message)


def _kept_groups(request: Request) -> list[list[int]]:
    """Damage to a preview or a label that is stripped does not reach the output."""
    source, kept = request.source, set(request.pages)
    if not request.strips:
        return group_images(source)
    if request.keeps("hdr"):
        kept |= {n for n, record in enumerate(source.images) if record.role is Role.GAIN_MAP}
    return list(filter(kept.intersection, group_images(source)))
