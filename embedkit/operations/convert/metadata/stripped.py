"""--strip-metadata: the little metadata that an output gets, written anew from allowed values."""

from collections.abc import Mapping

from embedkit.containers.metadata import exif, rights
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.metadata.xmp import iptc, tree, values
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
from embedkit.operations.convert.request import OutputImage, OutputImages, Request


def warn_of_images(request: Request) -> None:
    """Previews go without a word, as Exif's thumbnail does, unless they may be a pyramid."""
    roles = [record.role for record in request.source.images]
    if Role.AUXILIARY in roles or any(record.incidental for record in request.source.images):
        request.warn(
            "metadata-dropped", "auxiliary images and labels are left out with the metadata"
        )
    if request.format.capacity.pages and Role.PREVIEW in roles:
        request.warn("layout-dropped", "previews and pyramid levels are left out with the metadata")


def of_images(request: Request, images: OutputImages) -> dict[int, Metadata]:
    return {n: _of_image(request, image.origin) for n, image in images.items()}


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
    return {
        n: metadata[n]._replace(exif=rights.of_exif(metadata[n].exif or b"", resolution))
        for n, resolution in due.items()
        if not records[n].resolution
    }


def _of_image(request: Request, index: int) -> Metadata:
    """What an image needs in order to be shown, and what --keep spares."""
    old, format = request.source.metadata(index), request.format.name
    if old.video:
        request.warn("video-dropped", "the motion photo's video is left out with the metadata")
    new = _rights(request, old) if request.keeps("copyright") else Metadata()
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


def _rights(request: Request, old: Metadata) -> Metadata:
    document = tree.parse(old.xmp) if old.xmp else None
    if old.xmp and document is None:
        request.warn("metadata-damaged", "the XMP is not well formed, so its rights cannot be kept")
    packet = rights.of_xmp(document) if document else None
    datasets = rights.of_iptc(old.iptc or b"")
    if datasets and not request.format.capacity.iptc:
        packet, datasets = iptc.with_iptc(packet, datasets), None
    blocks: list[Block] = []
    for block in old.blocks:
        if block.kind is not BlockKind.RIGHTS:
            continue
        statement = rights.of_iptc(block.iptc) or b""
        if old.format == request.format.name:
            blocks.append(block._replace(data=b"", iptc=statement) if block.iptc else block)
        elif block.iptc:
            packet = iptc.with_iptc(packet, statement)
        else:
            request.warn(
                "metadata-dropped", f"{request.format.label} cannot hold the {block.label}"
            )
    return Metadata(rights.of_exif(old.exif or b"", None), packet, datasets, blocks=tuple(blocks))
