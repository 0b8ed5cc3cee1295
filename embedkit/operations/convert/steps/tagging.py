"""The last step of a conversion: writing the planned metadata, profiles and gain map."""

from typing import Any

from embedkit.containers import EditContext
from embedkit.containers.metadata.xmp import contents
from embedkit.files.reader import Reader
from embedkit.operations.convert.hdr.attaching import fit_gain_map, make_gain_map
from embedkit.operations.convert.hdr.fate import Fate
from embedkit.operations.convert.hdr.levels import find_levels
from embedkit.operations.convert.metadata import stripped
from embedkit.operations.convert.plan import ConversionPlan
from embedkit.operations.edit import warn_if_signed


def prepare_gain_map(plan: ConversionPlan[Any]) -> Reader | None:
    if plan.gain_map is Fate.MADE and plan.base:
        return make_gain_map(plan.request, plan.first, plan.base)
    if plan.gain_map is Fate.ATTACHED:
        return fit_gain_map(plan.request, plan.first, plan.base)
    return None


def write_tags(plan: ConversionPlan[Any], content: Reader, gain_map: Reader | None) -> Reader:
    """The output, from a file that holds its pixels. Refused if that cannot take the profile."""
    request, format, warn = plan.request, plan.request.format, plan.request.warn
    if plan.action == "copied":
        return content
    metadata, first = dict(plan.metadata), min(plan.images)
    if request.strips:
        metadata |= stripped.with_resolutions(request, plan.images, metadata, content)
    if gain_map and format.gain_maps.IS_APPENDED:
        packet = contents.with_gain_map(metadata[first].xmp, gain_map.size, warn)
        metadata[first] = metadata[first]._replace(xmp=packet)
    if metadata:
        content = content.spliced(format.adapter.set_metadata(content, metadata, warn))
    light = find_levels(request, plan.images)
    context = EditContext(warn, request.options["jpx"], recoloured=True, light=light)
    content = content.spliced(format.adapter.set_profiles(content, plan.profiles, context))
    if plan.action == "tagged" and not request.strips:
        warn_if_signed(request.source.survey, warn)
    return format.gain_maps.attach(content, gain_map) if gain_map else content
