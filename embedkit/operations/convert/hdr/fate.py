"""What becomes of an input's gain map. Nothing else decides that."""

from enum import Enum, auto

from embedkit.containers.formats import Capability
from embedkit.containers.records import Role
from embedkit.operations.convert.hdr import light
from embedkit.operations.convert.request import Request
from embedkit.profile import ColorModel
from embedkit.wording import option


class Fate(Enum):
    UNTOUCHED = auto()
    """The file has no map, or its bytes are passed on with the map among them."""
    RECODED = auto()
    """The map goes through the encoder unread, as any auxiliary image does."""
    ATTACHED = auto()
    """The map is taken out, fitted to the finished picture, and attached to that."""
    DROPPED = auto()


def decide_fate(request: Request, encodes: bool) -> Fate:
    """The fate of the gain map in a conversion that `encodes` the picture anew, or does not."""
    source, found, is_srgb = request.source, request.source.gain_map, request.policy.is_srgb
    if not source.has_gain_map:
        return Fate.UNTOUCHED
    if request.index not in (None, source.survey.primary):
        return Fate.DROPPED  # with the picture that it belongs to
    can_attach = Capability.ATTACHED_GAIN_MAPS in request.format.capabilities
    if not encodes:
        # libultrahdr cannot read a map that is in Apple's notation alone.
        is_outdated = is_srgb and not isinstance(found, str) and found.gains.apple
        is_reattached = can_attach and (request.strips or is_outdated)
        if request.keeps("hdr") and not is_reattached:
            return Fate.UNTOUCHED
    unwanted = f"pass {option('keep', 'hdr')} to spare it"
    if not (encodes or can_attach):
        reason = unwanted
    elif isinstance(found, str):
        if encodes and can_attach and _holds_without_reading(request):
            return Fate.RECODED
        reason = found
    elif not can_attach or (encodes and not is_srgb):
        reason = "only an sRGB JPEG is written with one"
    elif encodes and _is_hdr(request, found.gains.base_is_hdr):
        reason = "it does not apply to the converted picture"
    elif not request.keeps("hdr"):
        reason = unwanted
    else:
        return Fate.ATTACHED
    warn_of_loss(request, reason)
    return Fate.DROPPED


def warn_of_loss(request: Request, reason: str) -> None:
    request.warn("gain-map-dropped", f"the HDR gain map and its metadata are left out: {reason}")


def _holds_without_reading(request: Request) -> bool:
    """Whether a map in an unknown notation is still true: a gray one is, in any primaries."""
    records = request.source.images
    maps = [n for n, record in enumerate(records) if record.role is Role.GAIN_MAP]
    return (
        request.keeps_format
        and request.policy.is_srgb
        and request.index is None
        and not (request.strips or request.fitting.changes(maps))
        and all(records[n].model is ColorModel.GRAY and request.turn(n) == 1 for n in maps)
    )


def _is_hdr(request: Request, base_is_hdr: bool) -> bool:
    """Whether the picture that the conversion starts from is the HDR rendition."""
    colours = light.first_colours(request.signals(request.source.survey.primary))
    return bool(light.hdr_points(colours)) or (base_is_hdr and not request.sdr)
