"""--strip-metadata: the little metadata that an output gets, written anew from allowed values."""

from collections.abc import Mapping

from embedkit.containers.metadata import exif, spared
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.xmp import iptc, regions, tree, values
from embedkit.containers.metadata.xmp.contents import APPLE_GAIN_MAP
from embedkit.containers.records import (
    Block,
    BlockKind,
    Metadata,
    Resolution,
    Role,
    Survey,
)
from embedkit.files.reader import Reader
from embedkit.operations.convert.metadata.carried import find_geometry
from embedkit.operations.convert.options import parse_keep
from embedkit.operations.convert.request import OutputImage, OutputImages, Request


def warn_of_images(request: Request) -> None:
    """Previews and labels go without a word, as all metadata does, unless they may be a pyramid."""
    roles = [record.role for record in request.source.images]
    if request.format.capacity.pages and Role.PREVIEW in roles and not request.options["pyramid"]:
        request.warn("layout-dropped", "previews and pyramid levels are left out with the metadata")


def of_images(request: Request, images: OutputImages) -> dict[int, Metadata]:
    return {n: _of_image(request, image) for n, image in images.items()}


def of_gain_maps(request: Request, survey: Survey) -> dict[int, Metadata]:
    """The metadata of the maps that stay among the bytes of an output, which has this `survey`."""
    maps = (
        [n for n, record in enumerate(records) if record.role is Role.GAIN_MAP]
        for records in (survey.images, request.source.images)
    )
    return {n: _of_gain_map(request, origin) for n, origin in zip(*maps, strict=False)}


def with_resolutions(
    request: Request, images: OutputImages, metadata: Mapping[int, Metadata], content: Reader
) -> dict[int, Metadata]:
    """Exif for the images of `content` whose resolution has no other place, as in a CMYK JPEG."""
    due = {n: found for n, image in images.items() if (found := _resolution(request, image))}
    if not (due and request.format.capacity.resolution):
        return {}
    records = request.format.adapter.survey(content).images
    names = parse_keep(request.options["keep"])
    return {
        n: metadata[n]._replace(exif=spared.of_exif(metadata[n].exif or b"", names, resolution))
        for n, resolution in due.items()
        if not records[n].resolution
    }


def _of_image(request: Request, image: OutputImage) -> Metadata:
    """What an image needs in order to be shown, and what --keep spares."""
    old, format = request.source.metadata(image.origin), request.format.name
    new = _spare(request, image, old)
    essential = [block for block in old.blocks if block.essential and old.format == format]
    if gain_maps := [b for b in old.blocks if b.kind is BlockKind.GAIN_MAP]:
        if request.keeps("hdr") and old.format == format:
            essential += gain_maps
        else:
            request.warn("gain-map-dropped", "the HDR gain map is left out with the metadata")
    return new._replace(format=format, blocks=(*essential, *new.blocks))


def _resolution(request: Request, image: OutputImage) -> Resolution | None:
    """The source's resolution, if its pixels have been neither shrunk nor turned."""
    source, index, before = request.source, image.origin, request.source.images[image.origin]
    found = before.resolution or exif.read_facts(source.metadata(index).exif or b"").resolution
    is_same = (before.width, before.height, 1) == (*image.size, request.turn(index))
    # Cameras and phones write 72 dpi, which is also what Exif implies when it says nothing.
    return found if found and is_same and found.absolute and found[:2] != (72, 72) else None


def _of_gain_map(request: Request, index: int) -> Metadata:
    """Only what says how the map is applied."""
    document, found = tree.parse(request.source.metadata(index).xmp or b""), request.source.gain_map
    if document and isinstance(found, GainMap) and found.gains.apple:
        # Older iPhones state it only in the maker note, which goes.
        headroom = f'apple:HDRGainMapHeadroom="{2**found.gains.hdr_headroom:.6f}"'
        tree.describe(document, {"apple": APPLE_GAIN_MAP}, headroom, "")
    return Metadata(xmp=values.rewrite_packet(document, values.GAIN_MAP) if document else None)


def _spare(request: Request, image: OutputImage, old: Metadata) -> Metadata:
    names, format = parse_keep(request.options["keep"]) & spared.GROUPS.keys(), request.format
    if not names:
        return Metadata()
    packet = None
    if document := tree.parse(old.xmp) if old.xmp else None:
        geometry = find_geometry(old, request.source.images[image.origin], image, True)
        regions.move_panorama(document, geometry)
        packet = spared.of_xmp(document, names)
    elif old.xmp:
        request.warn("metadata-damaged", "the XMP is not well formed, so none of it can be kept")
    datasets = spared.of_iptc(old.iptc or b"", names)
    if datasets and not format.capacity.iptc:
        packet, datasets = iptc.with_iptc(packet, datasets), None
    blocks: list[Block] = []
    for block in old.blocks:
        if statement := spared.of_iptc(block.iptc, names):
            if old.format == format.name:
                blocks.append(block._replace(data=b"", iptc=statement))
            else:
                packet = iptc.with_iptc(packet, statement)
        elif block.kind is BlockKind.RIGHTS and "copyright" in names:
            message = f"the {block.label} is left out, as no copyright notice is found in it"
            request.warn("rights-dropped", message)
    return Metadata(spared.of_exif(old.exif or b"", names), packet, datasets, blocks=tuple(blocks))
