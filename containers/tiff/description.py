"""Keeps true the descriptions that say how images are stored: OME's, tifffile's and Aperio's.

Aperio's names the compression and the profile:

Aperio Image Library v12
46000x32914 (256x256) J2K/YUV16 Q=70;earlier steps|AppMag = 20|ICC Profile = AT2
"""

import json
import re
from math import prod

from embedkit.containers.ifd import Ifd, Tag, Tiff, Type
from embedkit.containers.ifd.fields import Field
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.tree import Tree
from embedkit.profile import Profile

_LONGEST = 1 << 16
_CODING = re.compile(rb"\b(JPEG|J2K)/(\w+)(?: Q=(\d+))?")
_PROFILE = re.compile(rb"\|ICC Profile = [^|\0]*")
_OF_THE_FILE = re.compile(rb"^Aperio|<OME\b|DPUfsImport|leica-microsystems\.com/scn")
_OME_BITS = re.compile(rb'<Pixels\b[^<>]*\sType="u?int(8|16|32)"')
_OME_SAMPLES = re.compile(rb'<Channel\b[^<>]*\sSamplesPerPixel="(\d{1,5})"')
_OME_DIRECTORY = re.compile(rb'<TiffData\b[^<>]*\sIFD="(\d{1,9})"')
_QUANTISATION = b"\xff\xdb"
# T.81 table K.1, which libjpeg scales by the quality.
_LUMINANCE = (
    *(16, 11, 10, 16, 24, 40, 51, 61, 12, 12, 14, 19, 26, 58, 60, 55),
    *(14, 13, 16, 24, 40, 57, 69, 56, 14, 17, 22, 29, 51, 87, 80, 62),
    *(18, 22, 37, 56, 68, 109, 103, 77, 24, 35, 55, 64, 81, 104, 113, 92),
    *(49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99),
)


def describes_directories(description: bytes) -> bool:
    """Whether a description is about the directories, and so false in another format."""
    return _OF_THE_FILE.search(description, 0, _LONGEST) is not None


def is_stale_ome(tree: Tree, ifd: Ifd) -> bool:
    """Whether OME's XML gives other samples, or more directories, than the file has."""
    tiff = tree.tiff
    xml = tiff.head(ifd, Tag.DESCRIPTION, _LONGEST)
    # With FileName, the XML also lists the directories of other files.
    listed = [] if b"FileName=" in xml else _OME_DIRECTORY.findall(xml)
    bits, samples = _OME_BITS.search(xml), _OME_SAMPLES.search(xml)
    return b"<OME" in xml and bool(
        any(int(number) >= tree.page_count for number in listed)
        or (bits and not 0 <= int(bits[1]) - tiff.number(ifd, Tag.BITS_PER_SAMPLE) < 8)
        or (samples and int(samples[1]) != tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 1))
    )


def drop_stale_shape(description: bytes, tiff: Tiff, ifd: Ifd, pages: int) -> bytes:
    """tifffile notes an array's shape here, and misreads the file if the pages no longer fit it."""
    if not description.startswith(b'{"shape":'):
        return description

    page = [tiff.number(ifd, tag, 1) for tag in (Tag.HEIGHT, Tag.WIDTH, Tag.SAMPLES_PER_PIXEL)]
    try:
        notes = json.loads(description.rstrip(b"\0"))
        shape = [int(side) for side in notes.pop("shape") if side != 1]
    except (ValueError, TypeError, OverflowError, RecursionError):
        return description
    sides = sorted(side for side in page if side != 1)
    stack = max(len(shape) - len(sides), 0)
    if len(shape) <= 32 and sorted(shape[stack:]) == sides and prod(shape[:stack]) <= pages:
        return description
    notes.pop("axes", None)
    return json.dumps(notes).encode() + b"\0" if notes else b""


def restate_aperio(
    tiff: Tiff, ifd: Ifd, profile: Profile | None, recoded: bool
) -> dict[int, Field]:
    """The description for an image that gets another profile, if it has to change."""
    old = tiff.head(ifd, Tag.DESCRIPTION, _LONGEST)
    if not old.startswith(b"Aperio") or len(old) == _LONGEST:
        return {}
    name = re.sub(r"[^ -{}~]", " ", profile.description or "").strip() if profile else ""
    new = _PROFILE.sub(lambda _: f"|ICC Profile = {name}".encode() if name else b"", old)
    if recoded:
        new = _CODING.sub(lambda stated: _describe_coding(tiff, ifd, stated), new, count=1)
    return {Tag.DESCRIPTION: Field(Tag.DESCRIPTION, Type.ASCII, new)} if new != old else {}


def _describe_coding(tiff: Tiff, ifd: Ifd, stated: re.Match[bytes]) -> bytes:
    scheme = tiff.number(ifd, Tag.COMPRESSION)
    if scheme == Compression.JPEG:
        quality = _find_quality(tiff.head(ifd, Tag.JPEG_TABLES, _LONGEST))
        return b"JPEG/%b Q=%d" % (stated[2], quality) if quality else stated[0]
    if scheme == Compression.APERIO_RGB:  # Aperio's Q has a scale of its own.
        return b"J2K/RGB"
    return stated[0] if scheme == Compression.APERIO_YCBCR else b""


def _find_quality(tables: bytes) -> int | None:
    """None for tables that are not libjpeg's, and so are still the scanner's."""
    steps = sorted(tables.partition(_QUANTISATION)[2][3:67])
    for quality in range(100, 0, -1):
        percent = 5000 // quality if quality < 50 else 200 - 2 * quality
        if steps == sorted(min(max((step * percent + 50) // 100, 1), 255) for step in _LUMINANCE):
            return quality
    return None
