"""The light levels that HDR output states."""

from embedkit.containers.light import HLG_LIMIT, PQ_LIMIT, REFERENCE_WHITE, LightLevels
from embedkit.operations.convert.hdr.light import hdr_points
from embedkit.operations.convert.request import OutputImage, OutputImages, Request
from embedkit.profile import ColorModel

_HLG = 18


def find_levels(request: Request, images: OutputImages) -> dict[int, LightLevels]:
    """By their indices in the output, for the images whose levels are known."""
    return {n: light for n, image in images.items() if (light := _of_image(request, image))}


def _of_image(request: Request, image: OutputImage) -> LightLevels | None:
    source, index, route = request.source, image.origin, image.route
    record, target = source.images[index], hdr_points(route.target)
    if target is None:
        return None
    limit = HLG_LIMIT if target.transfer == _HLG else PQ_LIMIT
    if request.rendition and request.rendition.image == index:
        return LightLevels(min(round(request.rendition.measure_peak()), limit))
    if hdr_points(route.source) is None:
        # Viewers would take PQ of no stated level to be far brighter, and dim its white.
        may_be_float = record.depth >= 16 and source.format.capacity.floats
        is_bounded = not may_be_float and record.model is not ColorModel.XYZ
        return LightLevels(REFERENCE_WHITE) if is_bounded else None
    if (light := record.light) is None or request.policy.via:
        return None
    if (light.peak or 0) > limit:
        return LightLevels(limit, min(light.average, limit))
    return light
