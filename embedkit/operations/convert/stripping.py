"""What --strip-metadata leaves of a file's metadata."""

from collections.abc import Mapping, Sequence

from embedkit.containers.heif import leftovers as heif_leftovers
from embedkit.containers.jpeg import leftovers as jpeg_leftovers
from embedkit.containers.metadata import rights
from embedkit.containers.metadata.xmp import contents, iptc, tree
from embedkit.containers.png import metadata as png_metadata
from embedkit.containers.tiff import leftovers as tiff_leftovers
from embedkit.files.reader import Reader
from embedkit.operations.convert import hdr
from embedkit.operations.convert.options import spared
from embedkit.operations.convert.plan import OutputImage, Plan
from embedkit.records import ImageRecord, Metadata, Role

# In the other formats, whatever is not the picture counts as metadata, and goes with it.
_LEFTOVERS = {"heif": heif_leftovers, "jpeg": jpeg_leftovers, "tiff": tiff_leftovers}
_PNG_RIGHTS = {b"author": rights.BYLINE, b"copyright": rights.NOTICE}
_JP2_RIGHTS, _JXL_GAIN_MAP = "jp2i box", "gain map"  # the labels of their blocks


def wanted(
    plan: Plan, records: Sequence[ImageRecord], images: Mapping[int, OutputImage], changed: bool
) -> dict[int, Metadata]:
    """The metadata of each of the output's `records`, of which the `images` hold colours."""
    # A depth map or a matte that is copied whole has any Exif of its own.
    copied = range(len(records)) if plan.format.capacity.own_pages or not changed else ()
    others = {
        n: _of_gain_map(plan, n) if records[n].role is Role.GAIN_MAP else Metadata() for n in copied
    }
    return others | {n: _stripped(plan, image.origin) for n, image in images.items()}


def _stripped(plan: Plan, index: int) -> Metadata:
    """What an image needs in order to be shown, and what --keep spares."""
    old, format = plan.source.metadata(index), plan.format.name
    if old.video:
        plan.warn("metadata-dropped", "the motion photo's video is left out with the metadata")
    new = _rights(plan, old) if "copyright" in spared(plan.options["keep"]) else Metadata()
    essential = [block for block in old.blocks if block.essential and old.format == format]
    if gain_maps := [block for block in old.blocks if block.label == _JXL_GAIN_MAP]:
        if hdr.is_wanted(plan) and old.format == format:
            essential += gain_maps
        else:
            plan.warn("gain-map-dropped", "the HDR gain map is left out with the metadata")
    return new._replace(format=format, blocks=(*essential, *new.blocks))


def _of_gain_map(plan: Plan, index: int) -> Metadata:
    """Only what says how the map is applied."""
    return Metadata(xmp=contents.only_gain_map(plan.source.metadata(index).xmp or b""))


def without_leftovers(plan: Plan, content: Reader) -> Reader:
    """A file whose pixels were not encoded anew may hold private bytes that are no metadata."""
    module = _LEFTOVERS.get(plan.format.package)
    return content.spliced(module.wiped(content)) if module else content


def _rights(plan: Plan, old: Metadata) -> Metadata:
    if old.xmp and tree.parse(old.xmp) is None:
        plan.warn("metadata-damaged", "the XMP is not well formed, so its rights cannot be kept")
    packet, datasets = rights.of_xmp(old.xmp or b""), rights.of_iptc(old.iptc or b"")
    if datasets and not plan.format.capacity.iptc:
        packet, datasets = iptc.with_iptc(packet, datasets), None
    blocks = [block for block in old.blocks if block.label == _JP2_RIGHTS]
    texts = list(png_metadata.texts(old.blocks, _PNG_RIGHTS))
    if old.format == plan.format.name:
        blocks += (block for block, _, _ in texts)
    else:
        if blocks:
            plan.warn("metadata-dropped", f"{plan.format.label} cannot hold JP2's rights box")
        twins = b"".join(iptc.pack(2, _PNG_RIGHTS[keyword], text) for _, keyword, text in texts)
        packet, blocks = iptc.with_iptc(packet, twins), []
    return Metadata(rights.of_exif(old.exif or b""), packet, datasets, blocks=tuple(blocks))
