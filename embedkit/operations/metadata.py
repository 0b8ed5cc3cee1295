"""What Exif says of an image's colours, and metadata made true again after a conversion."""

from collections.abc import Callable
from typing import NamedTuple

from embedkit.containers import Format, exif, xmp
from embedkit.findings import Warn
from embedkit.profile import Profile
from embedkit.records import Metadata, Signal


class Outcome(NamedTuple):
    """What became of an image's pixels."""

    profile: Profile
    srgb: bool
    upright: bool = False
    """Whether they have been turned, so that no orientation is left to apply."""
    gain_map: bool = True
    """Whether a gain map that the image had is still with it."""
    thumbnail: Callable[[bytes], bytes] | None = None
    """Brings an Exif thumbnail along; None if it can stay as it is."""


def exif_signals(metadata: Metadata) -> tuple[Signal, ...]:
    """Adobe RGB, as a camera declares it under DCF without embedding a profile."""
    if metadata.exif and exif.facts(metadata.exif).adobe_rgb:
        return (Signal("exif", "adobe-rgb"),)
    return ()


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
    new_exif = new_xmp = None
    if metadata.exif:
        thumbnail = exif.facts(metadata.exif).thumbnail if outcome.thumbnail else None
        new_exif = exif.updated(
            metadata.exif,
            srgb=outcome.srgb,
            upright=outcome.upright,
            thumbnail=outcome.thumbnail(thumbnail) if outcome.thumbnail and thumbnail else None,
        )
    if metadata.xmp:
        new_xmp = xmp.updated(
            metadata.xmp, outcome.profile, outcome.srgb, outcome.upright, outcome.gain_map, warn
        )
    return Metadata(new_exif, new_xmp, metadata.iptc, format.name, blocks)
