"""Metadata made true again after a conversion."""

from collections.abc import Container

from embedkit.containers import Format
from embedkit.containers.metadata import JPEG_SCAN, TRAILER, c2pa, exif, xmp
from embedkit.containers.metadata.geometry import Geometry, compose_turns, undo_turn
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.metadata.xmp import contents, iptc, tree
from embedkit.containers.records import BlockKind, ImageRecord, Metadata
from embedkit.findings import Warn
from embedkit.operations.convert.metadata.pixel_size import rescale_blocks
from embedkit.operations.convert.metadata.thumbnail import convert_thumbnail
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.request import OutputImage, OutputImages, Request


def of_images(
    request: Request, images: OutputImages, changed: bool, has_gain_map: bool
) -> dict[int, Metadata]:
    """Each image's metadata, true of the colours, geometry and contents of the output.

    The pixels are `changed`, or merely tagged. `has_gain_map` says that a map stays in the file.
    """
    return {n: _of_image(request, image, changed, has_gain_map) for n, image in images.items()}


def _of_image(request: Request, image: OutputImage, changed: bool, has_gain_map: bool) -> Metadata:
    metadata, format, warn = request.source.metadata(image.origin), request.format, request.warn
    route, upright = image.route, image.upright
    keeps_colours = request.policy.keeps_source and route.origin not in ("from", "assume")
    srgb = None if keeps_colours else request.policy.is_srgb
    geometry = find_geometry(metadata, request.source.images[image.origin], image, changed)
    new = rescale_blocks(_drop_foreign_blocks(metadata, format, changed, warn), geometry, warn)
    if changed and not _keeps_video(request, metadata, geometry):
        new = new._replace(video=None)
    # A trailer may show what was cropped away, and Samsung's is unreadable without its video.
    loses_trailer = bool(geometry.window or (metadata.video and not new.video))
    if loses_trailer and metadata.video:
        new = _drop_blocks(new, {TRAILER})
    if geometry.window:
        new = _drop_previews(new, warn)
    if new.paths:
        new = new._replace(paths=photoshop_paths.move_paths(new.paths, geometry))
    if new.exif:
        blob = update_exif(new.exif, route, srgb, upright, warn, geometry, changed)
        new = new._replace(exif=blob)
    if new.xmp:
        repacked = changed and (metadata.format != format.name or not format.capacity.trailer)
        repacked |= loses_trailer
        video = new.video.size if new.video else 0
        file = xmp.Rendition(format.mime, geometry, changed, video, repacked)
        packet = xmp.update_packet(new.xmp, route.target, srgb, upright, has_gain_map, warn, file)
        new = new._replace(xmp=packet)
    if new.iptc and not format.capacity.iptc:
        fuller = iptc.with_iptc(new.xmp, new.iptc)
        moved = "; its main fields are now in the XMP" if fuller != new.xmp else ""
        warn("metadata-dropped", f"{format.label} cannot hold IPTC{moved}")
        new = new._replace(xmp=fuller, iptc=None)
    if metadata.format != format.name:
        statements = b"".join(block.iptc for block in metadata.blocks)
        if statements and new.xmp and tree.parse(new.xmp) is None:
            warn("metadata-dropped", "the file's texts cannot join XMP that is not well formed")
        new = new._replace(xmp=iptc.with_iptc(new.xmp, statements))
    return new


def update_exif(
    blob: bytes,
    route: Route,
    srgb: bool | None,
    upright: bool,
    warn: Warn,
    geometry: Geometry | None = None,
    recoded: bool = False,
) -> bytes:
    """Exif whose fields and thumbnail are true of the converted pixels."""
    facts = exif.read_facts(blob)
    moves = geometry or Geometry(facts.orientation if upright else 1)
    # A thumbnail that is no JPEG cannot be cropped, and goes.
    thumbnail = b"" if moves.window else None
    if facts.thumbnail:
        thumbnail = convert_thumbnail(facts.thumbnail, route, moves, warn)
    return exif.update_blob(
        blob, srgb=srgb, upright=upright, thumbnail=thumbnail, geometry=geometry, recoded=recoded
    )


def find_geometry(
    metadata: Metadata, before: ImageRecord, after: OutputImage, changed: bool
) -> Geometry:
    """From the pixels as they were stored to the pixels as they are stored now."""
    # A survey gives the size that the decoder delivers, after its own turn.
    step = -1 if Geometry(metadata.turn).swaps else 1
    width, height = (before.width, before.height)[::step]
    if not changed:
        return Geometry(1, (width, height), (width, height))
    turn = compose_turns(metadata.turn, after.turn)
    window = after.window and Geometry(undo_turn(metadata.turn)).box(*after.window)
    return Geometry(turn, (width, height), after.size, before.aperture, window)


def _drop_blocks(metadata: Metadata, labels: Container[str]) -> Metadata:
    return metadata._replace(blocks=tuple(b for b in metadata.blocks if b.label not in labels))


def _drop_previews(metadata: Metadata, warn: Warn) -> Metadata:
    """A maker's preview may run on through several blocks, so all of the same label go."""
    showing = (b for b in metadata.blocks if b.label == TRAILER or JPEG_SCAN.search(b.data))
    for label in (labels := dict.fromkeys(block.label for block in showing)):
        warn("metadata-dropped", f"the {label} is left out, as it may show the whole picture")
    return _drop_blocks(metadata, labels)


def _drop_foreign_blocks(metadata: Metadata, format: Format, changed: bool, warn: Warn) -> Metadata:
    """`metadata` less the blocks and paths that the output cannot have."""
    blocks = tuple(b for b in metadata.blocks if not (changed and b.kind is BlockKind.CREDENTIAL))
    if len(blocks) < len(metadata.blocks):
        c2pa.warn_dropped(warn)
    paths, lost = metadata.paths, []
    if metadata.format != format.name:
        # A block's statement moves to the XMP, but a rights box may hold more than that.
        left = (b for b in blocks if not b.iptc or b.kind is BlockKind.RIGHTS)
        lost, blocks = [block.label for block in left if not block.essential], ()
    elif changed and (unknown := [b.label for b in blocks if b.kind is BlockKind.UNKNOWN]):
        warn("unknown-dropped", f"not carried over to the new pixels: {', '.join(unknown)}")
    holds = format.capacity.paths
    keeps_paths = holds == "any" or (holds == "own" and metadata.format == format.name)
    if paths and changed and not keeps_paths:
        lost, paths = [*lost, "clipping and saved paths (TIFF and JPEG hold them)"], b""
    if lost:
        names = ", ".join(dict.fromkeys(lost))
        warn("metadata-dropped", f"not carried over to {format.label}: {names}")
    return metadata._replace(format=format.name, blocks=blocks, paths=paths)


def _keeps_video(request: Request, metadata: Metadata, geometry: Geometry) -> bool:
    """Whether a motion photo's video goes with new pixels. If not, there is a warning."""
    if not metadata.video:
        return True
    if geometry.window or min(geometry.scale) < 1:
        request.warn("video-dropped", "the motion photo's video is left out of a smaller picture")
        return False
    # Readers find a video that has moved to another format only by its entry in the XMP.
    is_found = request.source.format.capacity.video or contents.claims_video(metadata.xmp or b"")
    if is_found and request.format.capacity.video:
        return True
    remedy = "; JPEG output keeps it" if is_found else ""
    request.warn("video-dropped", f"the motion photo's video is left out{remedy}")
    return False
