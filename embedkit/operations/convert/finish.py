"""The last step of a conversion: the output's metadata and profiles."""

from collections.abc import Mapping
from typing import NamedTuple

from embedkit.containers import EditContext
from embedkit.files.reader import Reader
from embedkit.operations.convert import metadata
from embedkit.operations.convert.plan import OutputImage, Plan
from embedkit.operations.convert.policy import Route
from embedkit.operations.edit import Profiles, warn_if_signed
from embedkit.operations.result import Action
from embedkit.records import Metadata


class OutputFile(NamedTuple):
    action: Action
    content: Reader
    profiles: Profiles
    route: Route | None
    """That of the first image."""


def finished(
    plan: Plan, action: Action, content: Reader, images: Mapping[int, OutputImage]
) -> OutputFile:
    """`content` with its images' metadata brought up to date, and with their profiles."""
    source, adapter, strip = plan.source, plan.format.adapter, plan.options["strip_metadata"]
    records = adapter.survey(content).images
    wanted = {
        position: metadata.stripped(source.metadata(image.origin), plan.format)
        if strip
        else metadata.carried(plan, image, records[position], changed=action == "converted")
        for position, image in images.items()
    }
    if action == "tagged" and not strip:
        wanted = {i: new for i, new in wanted.items() if new != source.metadata(i)}
    if strip and plan.format.capacity.own_pages:
        # A depth map or a matte is copied whole, with any Exif of its own.
        wanted = dict.fromkeys(range(len(records)), Metadata()) | wanted
    if wanted:
        source.report_metadata()
        content = content.spliced(adapter.set_metadata(content, wanted, plan.warn))
    untagged = plan.options["no_tag"] or plan.policy.ends_in_link
    profiles = {i: None if untagged else image.route.target for i, image in images.items()}
    context = EditContext(plan.warn, plan.options["jpx"], recoloured=True)
    content = content.spliced(adapter.set_profiles(content, profiles, context))
    if action == "tagged" and not strip:
        warn_if_signed(source.survey, plan.warn)
    return OutputFile(action, content, profiles, images[min(images)].route)
