"""--strip-metadata: the output holds only what is allowed, and everything else goes unread.

A file whose pixels are not encoded anew is first rebuilt by its adapter. Then every output gets
the metadata that `wanted` makes from the values that --keep spares, and the target's own profile.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module

from embedkit import codecs
from embedkit.codecs.codec import Decoding
from embedkit.containers import Format
from embedkit.containers.metadata import exif, rights
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.xmp import iptc, tree, values
from embedkit.containers.metadata.xmp.contents import APPLE_GAIN_MAP
from embedkit.containers.records import (
    Block,
    BlockKind,
    ImageRecord,
    Metadata,
    Resolution,
    Role,
    Survey,
)
from embedkit.errors import DamagedFileError, RefusedError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning
from embedkit.operations.convert.options import spared
from embedkit.operations.convert.request import OutputImage, Plan
from embedkit.operations.convert.steps import gain_map as hdr
from embedkit.operations.source.budget import DRAINING
from embedkit.operations.source.file import gain_maps

Images = Mapping[int, OutputImage]


def pages(survey: Survey) -> list[int]:
    """The images that are allowed, but for a gain map."""
    return [
        n
        for n, record in enumerate(survey.images)
        if (record.role is Role.PAGE and not record.incidental) or n == survey.primary
    ]


def warn_of_images(plan: Plan) -> None:
    """Previews go without a word, as Exif's thumbnail does, unless they may be a pyramid."""
    roles = [record.role for record in plan.source.images]
    if Role.AUXILIARY in roles or any(record.incidental for record in plan.source.images):
        plan.warn("metadata-dropped", "auxiliary images and labels are left out with the metadata")
    if plan.format.capacity.pages and Role.PREVIEW in roles:
        plan.warn("layout-dropped", "previews and pyramid levels are left out with the metadata")


def rebuilt(plan: Plan, content: Reader, images: Images, recoded: bool) -> tuple[Reader, Images]:
    """`content` made anew of its pages, and their new numbers. Refused if it may hold more."""
    adapter = plan.format.adapter
    refusal = RefusedError("the file cannot be shown to hold nothing but its picture")
    if not recoded:  # Coded data is about to be walked, inflated or decoded.
        for index in pages(plan.source.survey):
            plan.source.reserve([index], None, None, DRAINING)
    try:
        if (splices := adapter.rebuild(content)) is None:
            raise refusal
        old, new = pages(adapter.survey(content)), content.spliced(splices)
        survey = adapter.survey(new)
        if len(pages(survey)) != len(old) or (not recoded and _has_surplus(plan.format, new)):
            raise refusal
    except (DamagedFileError, UnsupportedError) as error:
        raise refusal from error
    warn_of_images(plan)
    return new, {n: images[was] for n, was in zip(pages(survey), old, strict=True) if was in images}


def rebuilt_gain_map(plan: Plan, stream: Reader) -> Reader | None:
    """A map that is a file of its own, made anew of its pixels; None if it may hold more."""
    with suppress(DamagedFileError, UnsupportedError):
        new: Reader | None = gain_maps(plan.format).rebuilt(stream)
        if new and not _has_surplus(plan.format, new):
            return new
    return None


def _has_surplus(format: Format, content: Reader) -> bool:
    """Whether bytes follow the coded pixels, in a format where only the decoder knows their end."""
    if not format.hides_surplus:
        return False
    survey = format.adapter.survey(content)
    surplus = import_module(f"{codecs.__name__}.{format.package}.surplus")
    requests = (Decoding(content, {n: survey.images[n]}, ignore_warning) for n in pages(survey))
    return any(map(surplus.has_surplus, requests))


def wanted(plan: Plan, records: Sequence[ImageRecord], images: Images) -> dict[int, Metadata]:
    """The metadata of each of the output's `records`, of which the `images` hold colours."""
    maps = (
        [n for n, record in enumerate(each) if record.role is Role.GAIN_MAP]
        for each in (records, plan.source.images)
    )
    of_maps = {n: _of_gain_map(plan, origin) for n, origin in zip(*maps, strict=False)}
    return of_maps | {n: _stripped(plan, image.origin, records[n]) for n, image in images.items()}


def _stripped(plan: Plan, index: int, after: ImageRecord) -> Metadata:
    """What an image needs in order to be shown, and what --keep spares."""
    old, format = plan.source.metadata(index), plan.format.name
    if old.video:
        plan.warn("video-dropped", "the motion photo's video is left out with the metadata")
    keeps_rights = "copyright" in spared(plan.options["keep"])
    new = _rights(plan, old) if keeps_rights else Metadata()
    # A JPEG whose components are not YCbCr, say, has no other place for its resolution.
    lacks_resolution = plan.format.capacity.resolution and not after.resolution
    resolution = _resolution(plan, index, after) if lacks_resolution else None
    blob = rights.of_exif((keeps_rights and old.exif) or b"", resolution)
    essential = [block for block in old.blocks if block.essential and old.format == format]
    if gain_maps := [b for b in old.blocks if b.kind is BlockKind.GAIN_MAP]:
        if hdr.is_wanted(plan) and old.format == format:
            essential += gain_maps
        else:
            plan.warn("gain-map-dropped", "the HDR gain map is left out with the metadata")
    return new._replace(exif=blob, format=format, blocks=(*essential, *new.blocks))


def _resolution(plan: Plan, index: int, after: ImageRecord) -> Resolution | None:
    """The source's, if its pixels have been neither shrunk nor turned."""
    source, before = plan.source, plan.source.images[index]
    found = before.resolution or exif.read_facts(source.metadata(index).exif or b"").resolution
    is_same = (before.width, before.height, 1) == (after.width, after.height, plan.turn(index))
    # Cameras and phones write 72 dpi, which is also what Exif implies when it says nothing.
    return found if found and is_same and found.absolute and found[:2] != (72, 72) else None


def _of_gain_map(plan: Plan, index: int) -> Metadata:
    """Only what says how the map is applied."""
    document, found = tree.parse(plan.source.metadata(index).xmp or b""), plan.source.gain_map
    if document and isinstance(found, GainMap) and found.gains.apple:
        # Older iPhones state it only in the maker note, which goes.
        headroom = f'apple:HDRGainMapHeadroom="{2**found.gains.hdr_headroom:.6f}"'
        tree.describe(document, {"apple": APPLE_GAIN_MAP}, headroom, "")
    return Metadata(xmp=values.rewrite_packet(document, values.GAIN_MAP) if document else None)


def _rights(plan: Plan, old: Metadata) -> Metadata:
    document = tree.parse(old.xmp) if old.xmp else None
    if old.xmp and document is None:
        plan.warn("metadata-damaged", "the XMP is not well formed, so its rights cannot be kept")
    packet = rights.of_xmp(document) if document else None
    datasets = rights.of_iptc(old.iptc or b"")
    if datasets and not plan.format.capacity.iptc:
        packet, datasets = iptc.with_iptc(packet, datasets), None
    blocks: list[Block] = []
    for block in old.blocks:
        if block.kind is not BlockKind.RIGHTS:
            continue
        statement = rights.of_iptc(block.iptc) or b""
        if old.format == plan.format.name:
            blocks.append(block._replace(data=b"", iptc=statement) if block.iptc else block)
        elif block.iptc:
            packet = iptc.with_iptc(packet, statement)
        else:
            plan.warn("metadata-dropped", f"{plan.format.label} cannot hold the {block.label}")
    return Metadata(None, packet, datasets, blocks=tuple(blocks))
