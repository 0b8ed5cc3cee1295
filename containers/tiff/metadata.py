"""The metadata of a TIFF image: all of its tags that neither store pixels nor state their colours.

The descriptive tags and the Exif and GPS directories travel as an Exif blob, so that other formats
can hold them. Each other tag is a block: a TIFF structure of that one field.
"""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress

from embedkit.containers.ifd import COLORIMETRY, Entry, Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.fields import Detacher, Field, from_blob, to_blob
from embedkit.containers.metadata import c2pa, photoshop
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.records import Block, BlockKind, Images, Metadata
from embedkit.containers.tiff import cloud, description, stacks
from embedkit.containers.tiff.edit import rewrite
from embedkit.containers.tiff.tree import Tree
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn

_RESOLUTION = (Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT)
_NOT_METADATA = frozenset(
    (
        *range(254, 267),  # subfile type, size, depth, compression, photometric, fill order
        *(273, *range(277, 282), 284, *range(288, 294)),  # strips, sample range, fax options
        *(317, *range(320, 329), 330),  # predictor, colour map, tiles, bad fax lines, SubIFDs
        *(*range(332, 342), 346, 347, 433),  # inks, extra samples, sample format, JPEG tables
        *range(512, 533),  # old-style JPEG, YCbCr
        *range(32995, 32999),  # SGI's older tags for alpha, sample format and volumes
        59932,  # Windows' padding
        *(Tag.NDPI_FORMAT, 65426, 65432),  # Hamamatsu's mark, and its offsets into the JPEG data
        *(50674, Tag.DNG_VERSION),  # LERC parameters; a JPEG's Exif must not make a raw file
        *(Tag.ICC_PROFILE, Tag.PHOTOSHOP_LAYERS, *COLORIMETRY, *_RESOLUTION),
    )
)
_DESCRIPTIVE = frozenset(
    (
        *(269, 270, 271, 272, 285),  # document name, description, make, model, page name
        *(305, 306, 315, 316, 33432),  # software, date, artist, host computer, copyright
        *(18246, 18249, *range(40091, 40096), 50341),  # Windows' rating and texts, PrintIM
        *(Tag.ORIENTATION, Tag.EXIF_IFD, Tag.GPS_IFD),
    )
)
# The position and the page number, each with its type and count.
_ESSENTIAL = {(286, Type.RATIONAL, 1), (287, Type.RATIONAL, 1), (297, Type.SHORT, 2)}
_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_BLOCKS = {
    Tag.DESCRIPTION: Block("the slide's description", b"", kind=BlockKind.MEASURING),
    c2pa.TIFF_TAG: c2pa.block(b""),
    Tag.PHOTOSHOP: Block("Photoshop resources", b"", kind=BlockKind.PHOTOSHOP),
    **dict.fromkeys(_GEOTIFF, Block("GeoTIFF tags", b"", kind=BlockKind.MEASURING)),
    **dict.fromkeys((42112, 42113), Block("GDAL metadata", b"")),
    **dict.fromkeys((343, 344, 345), Block("the clipping path in TIFF tag 343", b"")),
}
_CLOUD_LAYOUT = Block("the cloud-optimised layout", b"", essential=True)
# These resources hold the old colours, or copies of what is updated elsewhere.
_STALE_RESOURCES = (*photoshop.COLOUR_RESOURCES, photoshop.EXIF, photoshop.EXIF_3, photoshop.XMP)
_REPEATED_RESOURCES = (photoshop.IPTC, photoshop.IPTC_DIGEST, photoshop.RESOLUTION)


def read_metadata(reader: Reader, wanted: Images, warn: Warn) -> list[Metadata]:
    tree = Tree(Tiff(reader))
    if tree.broken:  # Every conversion comes through here, and must not lose pages in silence.
        warn("images-dropped", "a further image is cut off or damaged, and cannot be converted")
    detacher = Detacher(tree.tiff)
    found = [
        _read_directory(detacher, tree.tiff.ifd(image.layout.offset)) for image in wanted.values()
    ]
    # C2PA lets a credential stand in a last directory of its own.
    others = (tree.tiff.ifd(node.offset) for node in tree.nodes if not node.is_image)
    marks = [_BLOCKS[c2pa.TIFF_TAG]] * any(c2pa.TIFF_TAG in ifd.tags for ifd in others)
    marks += [_CLOUD_LAYOUT] * any(image.layout.is_cloud_optimised for image in wanted.values())
    found = [each._replace(blocks=(*each.blocks, *marks)) for each in found]
    if detacher.damaged:
        warn("metadata-damaged", "some TIFF tags are cut off or damaged, and are left out")
    return found


def read_portable(tiff: Tiff, ifd: Ifd) -> Metadata:
    """A directory's Exif, XMP and IPTC, without a look at its other tags."""
    wanted = ifd.tags.keys() & {*_DESCRIPTIVE, Tag.XMP, Tag.IPTC}
    return _read_directory(Detacher(tiff), ifd._replace(tags={n: ifd.tags[n] for n in wanted}))


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    tree = Tree(Tiff(reader))
    tiff = tree.tiff
    detacher = Detacher(tiff)
    changes = {}
    was_optimised = any(_CLOUD_LAYOUT in new.blocks for new in metadata.values())
    if was_optimised and cloud.find_tiles(tree) is None:
        warn("layout-dropped", cloud.LOSS)
    for index, new in metadata.items():
        ifd = tiff.ifd(tree.images[index].offset)
        wanted = {field.tag: field for field in _list_fields(new, warn)}
        if new.paths:
            rest = wanted[Tag.PHOTOSHOP].data if Tag.PHOTOSHOP in wanted else b""
            _, sound = photoshop_paths.split_paths(rest)
            wanted[Tag.PHOTOSHOP] = Field(Tag.PHOTOSHOP, Type.BYTE, sound + new.paths)
        if note := wanted.pop(Tag.DESCRIPTION, None):
            text = description.drop_stale_shape(note.data, tiff, ifd, len(tree.images))
            wanted |= {note.tag: note._replace(data=text)} if text else {}
        # Photoshop's copy may be the only profile that the image has.
        place = find_resource(tiff, ifd, photoshop.ICC_PROFILE)
        if place and Tag.ICC_PROFILE not in ifd.tags:
            wanted[Tag.ICC_PROFILE] = Field(Tag.ICC_PROFILE, Type.UNDEFINED, reader.read(*place))
        fields: dict[int, Field | None] = dict.fromkeys(ifd.tags.keys() - _NOT_METADATA)
        fields.update(wanted)
        for tag in wanted.keys() & ifd.tags.keys():
            old = detacher.field(ifd.tags[tag])
            if old and to_blob([old], "<") == to_blob([wanted[tag]], "<"):
                del fields[tag]
        if fields.keys() & {Tag.DESCRIPTION, stacks.PLANES_TAG} and stacks.hides_slices(tree, ifd):
            warn("images-dropped", stacks.LOSS)
        changes[ifd.offset] = fields
    return rewrite(tree, changes, warn)


def find_resource(tiff: Tiff, ifd: Ifd, id: int) -> tuple[int, int] | None:
    """The offset in the file, and the length, of a Photoshop resource's data."""
    entry = ifd.tags.get(Tag.PHOTOSHOP)
    if entry is None:
        return None
    found = (resource for resource in _list_resources(tiff, entry) if resource.id == id)
    return next(((entry.offset + each.data_offset, each.data_length) for each in found), None)


def remove_resources(tiff: Tiff, entry: Entry, ids: Container[int]) -> bytes:
    """The Photoshop resources of an entry, less some."""
    cuts = [
        Splice(each.offset, each.length) for each in _list_resources(tiff, entry) if each.id in ids
    ]
    return _open_value(tiff, entry).spliced(cuts).whole()


def _list_resources(tiff: Tiff, entry: Entry) -> Iterator[photoshop.Resource]:
    """The Photoshop resources that come before any damage."""
    with suppress(DamagedFileError):
        yield from photoshop.resources(_open_value(tiff, entry))


def _open_value(tiff: Tiff, entry: Entry) -> Reader:
    start = min(entry.offset, tiff.reader.size)
    return tiff.reader.window(start, min(entry.length, tiff.reader.size - start))


def _read_directory(detacher: Detacher, ifd: Ifd) -> Metadata:
    tiff, order = detacher.tiff, detacher.tiff.dialect.order
    tags = sorted(ifd.tags.keys() - _NOT_METADATA)
    fields = {tag: field for tag in tags if (field := detacher.field(ifd.tags[tag]))}

    def packet(tag: Tag, resource: int) -> bytes:
        if field := fields.pop(tag, None):
            return field.data
        place = find_resource(tiff, ifd, resource) if Tag.PHOTOSHOP in fields else None
        return tiff.reader.read(*place) if place else b""

    xmp = packet(Tag.XMP, photoshop.XMP).rstrip(b"\0")
    iptc = _strip_iptc_padding(packet(Tag.IPTC, photoshop.IPTC))
    paths = b""
    if resources := fields.pop(Tag.PHOTOSHOP, None):
        entry, gone = ifd.tags[Tag.PHOTOSHOP], {*_STALE_RESOURCES, *photoshop_paths.IDS}
        paths, _ = photoshop_paths.split_paths(resources.data)
        if remove_resources(tiff, entry, {*gone, *_REPEATED_RESOURCES}).strip(b"\0"):
            fields[entry.tag] = Field(entry.tag, Type.BYTE, remove_resources(tiff, entry, gone))
    portable = _DESCRIPTIVE & fields.keys()
    if Tag.DESCRIPTION in fields and description.describes_directories(
        fields[Tag.DESCRIPTION].data
    ):
        portable -= {Tag.DESCRIPTION}
    exif = [fields.pop(tag) for tag in tags if tag in portable]
    if exif:
        exif += filter(None, (detacher.field(ifd.tags[t]) for t in _RESOLUTION if t in ifd.tags))
    blocks = tuple(
        _BLOCKS.get(tag, Block(f"TIFF tag {tag}", b""))._replace(
            data=to_blob([field], order),
            essential=(tag, field.type, ifd.tags[tag].number) in _ESSENTIAL,
        )
        for tag, field in fields.items()
    )
    blob = to_blob(exif, order) if exif else None
    return Metadata(blob, xmp or None, iptc or None, "tiff", blocks, paths)


def _strip_iptc_padding(iptc: bytes) -> bytes:
    """Datasets less the zeros that fill the last of the LONGs that they are often stored as."""
    end = 0
    while iptc[end : end + 1] == b"\x1c":
        end += 5 + int.from_bytes(iptc[end + 3 : end + 5])
    return iptc if any(iptc[end:]) else iptc[:end]


def _list_fields(metadata: Metadata, warn: Warn) -> Iterator[Field]:
    for blob in filter(None, (metadata.exif, *(block.data for block in metadata.blocks))):
        fields, damaged = from_blob(blob)
        if damaged:
            warn("metadata-damaged", "some Exif tags are cut off or damaged, and are left out")
        yield from (field for field in fields if field.tag not in _NOT_METADATA)
    if metadata.xmp:
        yield Field(Tag.XMP, Type.BYTE, metadata.xmp)
    if metadata.iptc:
        yield Field(Tag.IPTC, Type.UNDEFINED, metadata.iptc)
