"""What Exif says of an image's colours, and metadata made true again after a conversion."""

from typing import NamedTuple

from embedkit.containers import Format, exif, xmp
from embedkit.findings import Warn
from embedkit.operations.policy import Route
from embedkit.operations.thumbnail import converted_thumbnail
from embedkit.records import ImageRecord, Metadata, Signal


class Outcome(NamedTuple):
    """What became of an image's pixels."""

    route: Route
    srgb: bool
    upright: bool
    """Whether they have been turned, so that no orientation is left to apply."""
    gain_map: bool
    """Whether a gain map that the image had is still with it."""
    before: ImageRecord | None = None
    """The image in the input's survey."""
    after: ImageRecord | None = None
    """The image in the output's survey."""
    turn: int = 1
    """The Exif orientation that the conversion applied, after any that the decoder did."""
    changed: bool = True
    """Whether the pixels were converted or encoded anew, and not merely tagged."""


def exif_signals(metadata: Metadata) -> tuple[Signal, ...]:
    """The colour spaces that Exif declares, as cameras do in place of embedding a profile."""
    return exif.signals(metadata.exif) if metadata.exif else ()


def orientation(metadata: Metadata) -> int:
    return exif.facts(metadata.exif).orientation if metadata.exif else 1


def stripped(metadata: Metadata, format: Format) -> Metadata:
    """Only what the image needs in order to be shown."""
    essential = (block for block in metadata.blocks if block.essential)
    blocks = tuple(essential) if metadata.format == format.name else ()
    return Metadata(format=format.name, blocks=blocks)


def carried(metadata: Metadata, format: Format, outcome: Outcome, warn: Warn) -> Metadata:
    """The metadata for an output in `format`, with no stale word on colour or orientation."""
    blocks = metadata.blocks
    if metadata.format != format.name:
        if lost := dict.fromkeys(block.label for block in blocks if not block.essential):
            warn("metadata-dropped", f"not carried over to {format.label}: {', '.join(lost)}")
        blocks = ()
    route, srgb, upright, gain_map = outcome[:4]
    blob, packet = metadata.exif, metadata.xmp
    if blob:
        blob = updated_exif(blob, route, srgb, upright, warn)
    if packet:
        packet = xmp.updated(packet, route.target, srgb, upright, gain_map, warn)
    return Metadata(blob, packet, metadata.iptc, format.name, blocks)


def updated_exif(blob: bytes, route: Route, srgb: bool, upright: bool, warn: Warn) -> bytes:
    """Exif whose fields and thumbnail are true of the converted pixels."""
    facts = exif.facts(blob)
    turn = facts.orientation if upright else 1
    thumbnail = facts.thumbnail and converted_thumbnail(facts.thumbnail, route, turn, warn)
    return exif.updated(blob, srgb=srgb, upright=upright, thumbnail=thumbnail)
