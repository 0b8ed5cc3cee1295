"""What becomes of an input's gain map, and whether one is made. Nothing else decides that."""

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
    APPLIED = auto()
    """The map is applied, and the output holds the HDR picture as pixels."""
    MADE = auto()
    """A PQ or HLG picture is tone mapped, and gets a new map that leads back to it."""
    DROPPED = auto()


def decide_fate(request: Request, encodes: bool) -> Fate:
    """The fate of the gain map in a conversion that `encodes` the picture anew, or does not."""
    fate = _decide_own_fate(request, encodes)
    is_free = encodes and fate in (Fate.UNTOUCHED, Fate.DROPPED)
    return Fate.MADE if is_free and _can_make_map(request) else fate


def _decide_own_fate(request: Request, encodes: bool) -> Fate:
    source, found, format = request.source, request.source.gain_map, request.format
    if not source.has_gain_map:
        return Fate.UNTOUCHED
    primary = source.survey.primary
    if request.index not in (None, primary):
        return Fate.DROPPED  # with the picture that it belongs to
    if request.rendition and not request.rendition.gains.base_is_hdr:
        return Fate.APPLIED
    can_attach = Capability.ATTACHED_GAIN_MAPS in format.capabilities
    is_appended = can_attach and format.gain_maps.IS_APPENDED
    if not encodes:
        # libultrahdr cannot read a map that is in Apple's notation alone.
        is_outdated = request.policy.is_srgb and not isinstance(found, str) and found.gains.apple
        is_reattached = is_appended and (request.strips or is_outdated)
        if request.keeps("hdr") and not is_reattached:
            return Fate.UNTOUCHED
    unwanted = f"pass {option('keep', 'hdr')} to spare it"
    if not (encodes or is_appended):
        reason = unwanted
    elif isinstance(found, str):
        if encodes and is_appended and _holds_without_reading(request):
            return Fate.RECODED
        reason = found
    elif encodes and not _holds_map(request, primary):
        reason = "only an RGB JPEG or a still RGB AVIF is written with one, unless it is PQ or HLG"
    elif encodes and (
        _is_hdr(request, primary) or (found.gains.base_is_hdr and not request.rendition)
    ):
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
        and _holds_map(request, request.source.survey.primary)
        and request.index is None
        and not (request.strips or request.fitting.changes(maps))
        and all(records[n].model is ColorModel.GRAY and request.turn(n) == 1 for n in maps)
    )


def _holds_map(request: Request, index: int) -> bool:
    """Whether an image becomes a still SDR picture to which the output can attach a map."""
    record, policy = request.source.images[index], request.policy
    model = record.model if policy.keeps_source else policy.to.model
    return (
        Capability.ATTACHED_GAIN_MAPS in request.format.capabilities
        and (model is ColorModel.RGB or (policy.keeps_source and model is ColorModel.GRAY))
        and not (policy.ends_in_link or light.hdr_points(policy.to))
        and (record.frames == 1 or request.index is not None)
    )


def _can_make_map(request: Request) -> bool:
    source, chosen = request.source, request.index
    index = source.survey.primary if chosen is None or request.counts_frames else chosen
    return (
        request.keeps("hdr")
        and not request.policy.keeps_source
        and 0 <= index < len(source.images)
        and source.images[index].model is ColorModel.RGB  # libultrahdr refuses a gray picture.
        and _holds_map(request, index)
        and _is_hdr(request, index)
    )


def _is_hdr(request: Request, index: int) -> bool:
    """Whether the picture that the conversion starts from is PQ or HLG."""
    policy = request.policy
    colours = policy.from_ or light.first_colours(request.signals(index), policy.assume)
    return bool(light.hdr_points(colours))
