"""WebP: the profile is an ICCP chunk straight after VP8X (RFC 9649, 2.7.1.4).

An animation is one image.
"""

from collections.abc import Iterator, Mapping

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.metadata import c2pa
from embedkit.containers.records import (
    Block,
    ImageRecord,
    Images,
    Metadata,
    Signal,
    Survey,
    damaged_signal,
    profile_signal,
)
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.containers.webp import chunks as webp
from embedkit.containers.webp.chunks import LOSSLESS, LOSSY, NOT_METADATA, OF_THE_IMAGE, Riff
from embedkit.containers.webp.layout import Chunk, WebpLayout
from embedkit.containers.webp.rebuilding import rebuild as rebuild
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Finding, Warn
from embedkit.profile import ColorModel, Profile

_TRAILER = "data after the end of the WebP"
_RULES = Rules(
    "RFC 9649",
    {
        "webp-icc-flag": (ERROR, "2.7"),
        "webp-chunk-order": (ERROR, "2.7.1.4"),
        "webp-profile-repeated": (WARNING, "2.7.1.4"),
        "webp-cut-short": (ERROR, "2.4"),
        "webp-padding": (WARNING, "2.3"),
    },
)


def survey(reader: Reader) -> Survey[WebpLayout]:
    riff = Riff(reader)
    layout = riff.read_layout()
    names = {chunk.name for chunk in layout.image_chunks}
    coding = "mixed" if {LOSSY, LOSSLESS} <= names else "lossy" if LOSSY in names else "lossless"
    image = ImageRecord(
        riff.width,
        riff.height,
        ColorModel.RGB,
        8,
        tuple(_read_signal(reader, chunk) for chunk in riff.select(b"ICCP")[:1]),
        alpha=layout.alpha,
        frames=max(len(riff.select(b"ANMF")), 1),
        details=(("compression", coding),),
        layout=layout,
    )
    return Survey((image,), tuple(_find_faults(riff)), signed=bool(riff.select(c2pa.RIFF_CHUNK)))


def truncation(reader: Reader, survey: Survey[WebpLayout]) -> str | None:
    if not any(chunk.name in (LOSSY, LOSSLESS) for chunk in survey.images[0].layout.image_chunks):
        return "there is no VP8 or VP8L chunk"
    return next((fault.message for fault in survey.faults if fault.code == "webp-cut-short"), None)


def _read_signal(reader: Reader, chunk: Chunk) -> Signal:
    if chunk.cut:
        return damaged_signal("the file ends inside the profile")
    limits.check("max_profile_bytes", chunk.size)
    return profile_signal(chunk.read_data(reader))


def _find_faults(riff: Riff) -> Iterator[Finding]:
    profiles, image = riff.select(b"ICCP"), riff.select(*OF_THE_IMAGE)
    announced = riff.flags & webp.FLAGS[b"ICCP"]
    if profiles and not announced:
        yield _RULES.make_finding(
            "webp-icc-flag", "no VP8X flag announces the profile: viewers ignore it"
        )
    if announced and not profiles:
        yield _RULES.make_finding(
            "webp-icc-flag", "VP8X announces a profile, but there is no ICCP chunk"
        )
    if profiles and image and profiles[0].offset > image[0].offset:
        yield _RULES.make_finding("webp-chunk-order", "the ICCP chunk comes after the image data")
    if len(profiles) > 1:
        message = f"there are {len(profiles)} ICCP chunks"
        yield _RULES.make_finding("webp-profile-repeated", message)
    if riff.declared_end > riff.reader.size or riff.chunks[-1].cut:
        yield _RULES.make_finding("webp-cut-short", "the file ends before its declared size")
    elif riff.chunks[-1].end % 2:
        message = "the last chunk is of odd size, and has no padding byte"
        yield _RULES.make_finding("webp-padding", message)


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    riff, profile = Riff(reader), profiles[0]
    return riff.edit_chunks(
        riff.select(b"ICCP"), [] if profile is None else [(b"ICCP", bytes(profile))]
    )


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    exif = xmp = None
    blocks = []
    for chunk in images[0].layout.chunks:
        if chunk.name in NOT_METADATA:
            continue
        if chunk.cut:
            warn("metadata-damaged", "the file ends inside a metadata chunk")
        elif chunk.name == b"EXIF":
            # libvips and others keep JPEG's prefix.
            exif = exif or chunk.read_data(reader).removeprefix(b"Exif\0\0")
        elif chunk.name in (b"XMP ", b"XMP\0"):  # the second is Photoshop's early spelling
            xmp = xmp or chunk.read_data(reader)
        else:
            name = chunk.name.decode() if chunk.name.isalnum() else "private"
            data, signs = chunk.name + chunk.read_data(reader), chunk.name == c2pa.RIFF_CHUNK
            blocks.append(c2pa.block(data) if signs else Block(f"WebP {name} chunk", data))
    if any(trailer := reader.peek(webp.read_declared_end(reader), reader.size)):
        blocks.append(Block(_TRAILER, trailer))
    return [Metadata(exif or None, xmp or None, None, "webp", tuple(blocks)) for _ in images]


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    new = metadata[0]
    if new.iptc:
        warn("metadata-dropped", "WebP cannot hold IPTC")
    riff = Riff(reader)
    added = [(name, data) for name, data in ((b"EXIF", new.exif), (b"XMP ", new.xmp)) if data]
    added += [(block.data[:4], block.data[4:]) for block in new.blocks if block.label != _TRAILER]
    trailer = b"".join(block.data for block in new.blocks if block.label == _TRAILER)
    end = min(riff.declared_end, reader.size)
    removed = [chunk for chunk in riff.chunks if chunk.name not in NOT_METADATA]
    return [*riff.edit_chunks(removed, added), Splice(end, reader.size - end, trailer)]
