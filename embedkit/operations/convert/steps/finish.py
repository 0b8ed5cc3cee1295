"""The last step of a conversion: the output's metadata and profiles."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from embedkit.containers import EditContext
from embedkit.containers.metadata.xmp import contents
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader
from embedkit.operations.convert.metadata import carried as metadata
from embedkit.operations.convert.metadata import stripped as stripping
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.request import OutputImage, Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.edit import Profiles, warn_if_signed
from embedkit.operations.result import Action
from embedkit.operations.source.file import gain_maps


class OutputFile(NamedTuple):
    action: Action
    content: Reader
    profiles: Profiles
    route: Route | None
    """That of the first image."""


def finished(
    plan: Plan,
    action: Action,
    content: Reader,
    images: Mapping[int, OutputImage],
    encoded: bool = True,
) -> OutputFile:
    """`content` with its images' metadata brought up to date, and with their profiles.

    Unless it was `encoded` anew, a RefusedError says that it should be.
    """
    source, adapter, strip = plan.source, plan.format.adapter, plan.options["strip_metadata"]
    changed = action == "converted"
    remakes_map = changed or strip or hdr.is_outdated(plan)
    if remakes_map and not changed:
        content, images = hdr.detached(plan, content, images)
    # The JPEG encoder takes over the index that lists a file's own pages.
    if strip and (not encoded or (plan.format.capacity.own_pages and len(images) > 1)):
        content, images = stripping.rebuilt(plan, content, images, encoded)
    records, first = adapter.survey(content).images, min(images)
    size = records[first].width, records[first].height
    gain_map = hdr.to_attach(plan, images[first], size, changed) if remakes_map else None
    if gain_map and strip:
        gain_map = stripping.rebuilt_gain_map(plan, gain_map) or hdr.to_attach(
            plan, images[first], size, changed, copies=False
        )
    if strip:
        wanted = stripping.wanted(plan, records, images)
    else:
        wanted = {
            n: metadata.carried(plan, each, records[n], changed) for n, each in images.items()
        }
        if not remakes_map:
            wanted = {i: new for i, new in wanted.items() if new != source.metadata(i)}
    if gain_map:
        packet = contents.with_gain_map(wanted[first].xmp, gain_map.size, plan.warn)
        wanted[first] = wanted[first]._replace(xmp=packet)
    if wanted:
        source.report_metadata()
        content = content.spliced(adapter.set_metadata(content, wanted, plan.warn))
    profiles = {i: None if plan.untagged else image.route.target for i, image in images.items()}
    context = EditContext(plan.warn, plan.options["jpx"], recoloured=True)
    content = content.spliced(adapter.set_profiles(content, profiles, context))
    if gain_map or (not strip and remakes_map and _lacks_listed_images(plan, records)):
        content = gain_maps(plan.format).attached(content, gain_map)
    if action == "tagged" and not strip:
        warn_if_signed(source.survey, plan.warn)
    return OutputFile(action, content, profiles, images[first].route)


def _lacks_listed_images(plan: Plan, records: Sequence[ImageRecord]) -> bool:
    """Whether an MPO has been written under its old index, but without some of its images."""
    return plan.format.capacity.own_pages and 1 < len(records) < len(plan.source.images)
