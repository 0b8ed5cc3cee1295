"""Metadata made true again after a conversion."""

from embedkit.containers import Format
from embedkit.containers.metadata import c2pa, exif, xmp
from embedkit.containers.metadata.geometry import Geometry, compose_turns
from embedkit.containers.metadata.photoshop import paths as photoshop_paths
from embedkit.containers.metadata.xmp import contents, iptc
from embedkit.containers.records import BlockKind, ImageRecord, Metadata
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.operations.convert.metadata.pixel_size import rescaled
from embedkit.operations.convert.metadata.thumbnail import converted_thumbnail
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.request import OutputImage, Plan
from embedkit.wording import verbatim


def carried(plan: Plan, image: OutputImage, after: ImageRecord, changed: bool) -> Metadata:
    """An image's metadata, true of the colours, geometry and contents of the output.

    `after` is the image in the output's survey. Its pixels were `changed`, or merely tagged.
    """
    metadata, format, warn = plan.source.metadata(image.origin), plan.format, plan.warn
    route, srgb, upright = image.route, plan.policy.is_srgb, image.upright
    geometry = _geometry(metadata, plan.source.images[image.origin], after, image.turn, changed)
    if changed:
        geometry = geometry._replace(crop=plan.source.aperture(image.origin))
    new = rescaled(_held(metadata, format, changed, warn), geometry, warn)
    new = new._replace(video=_video(metadata, format, changed, warn))
    if new.paths:
        new = new._replace(paths=photoshop_paths.move_paths(new.paths, geometry))
    if new.exif:
        blob = updated_exif(new.exif, route, srgb, upright, warn, geometry, changed)
        new = new._replace(exif=blob)
    if new.xmp:
        repacked = changed and (metadata.format != format.name or not format.capacity.trailer)
        video = new.video.size if new.video else 0
        file = xmp.Rendition(format.mime, geometry, changed, video, repacked)
        packet = xmp.update_packet(new.xmp, route.target, srgb, upright, image.gain_map, warn, file)
        new = new._replace(xmp=packet)
    if new.iptc and not format.capacity.iptc:
        fuller = iptc.with_iptc(new.xmp, new.iptc)
        moved = "; its main fields are now in the XMP" if fuller != new.xmp else ""
        warn("metadata-dropped", f"{format.label} cannot hold IPTC{moved}")
        new = new._replace(xmp=fuller, iptc=None)
    return new


def updated_exif(
    blob: bytes,
    route: Route,
    srgb: bool,
    upright: bool,
    warn: Warn,
    geometry: Geometry | None = None,
    recoded: bool = False,
) -> bytes:
    """Exif whose fields and thumbnail are true of the converted pixels."""
    facts = exif.read_facts(blob)
    turn = geometry.turn if geometry else facts.orientation if upright else 1
    longest = max(geometry.after) if geometry and min(geometry.scale) < 1 else None
    thumbnail = facts.thumbnail and converted_thumbnail(facts.thumbnail, route, turn, warn, longest)
    return exif.update_blob(
        blob, srgb=srgb, upright=upright, thumbnail=thumbnail, geometry=geometry, recoded=recoded
    )


def _geometry(
    metadata: Metadata, before: ImageRecord, after: ImageRecord, turn: int, changed: bool
) -> Geometry:
    """From the pixels as they were stored to the pixels as they are stored now."""
    # A survey gives the size that the decoder delivers, after its own turn.
    step = -1 if Geometry(metadata.turn).swaps else 1
    width, height = (before.width, before.height)[::step]
    if not changed:
        return Geometry(1, (width, height), (width, height))
    turn = compose_turns(metadata.turn, turn)
    return Geometry(turn, (width, height), (after.width, after.height))


def _held(metadata: Metadata, format: Format, changed: bool, warn: Warn) -> Metadata:
    """`metadata` less the blocks and paths that the output cannot have."""
    blocks = tuple(b for b in metadata.blocks if not (changed and b.kind is BlockKind.CREDENTIAL))
    if len(blocks) < len(metadata.blocks):
        c2pa.warn_dropped(warn)
    paths, lost = metadata.paths, []
    if metadata.format != format.name:
        lost, blocks = [block.label for block in blocks if not block.essential], ()
    held = format.capacity.paths
    keeps_paths = held == "any" or (held == "own" and metadata.format == format.name)
    if paths and changed and not keeps_paths:
        lost, paths = [*lost, "clipping and saved paths (TIFF and JPEG hold them)"], b""
    if lost:
        names = ", ".join(dict.fromkeys(lost))
        warn("metadata-dropped", f"not carried over to {format.label}: {verbatim(names)}")
    return metadata._replace(format=format.name, blocks=blocks, paths=paths)


def _video(metadata: Metadata, format: Format, changed: bool, warn: Warn) -> Reader | None:
    # Readers find a video that has moved into a JPEG only by its entry in the XMP.
    fits_jpeg = metadata.format == "jpeg" or contents.claims_video(metadata.xmp or b"")
    if metadata.video and changed and not (fits_jpeg and format.capacity.video):
        remedy = "; JPEG output keeps it" if fits_jpeg else ""
        warn("video-dropped", f"the motion photo's video is left out{remedy}")
        return None
    return metadata.video
