"""What Exif and XMP say of an image's colours, held against its profile (DCF 2.0 4.5, XMP part 2).

An untrue claim is removed where it stands, so that no offset changes, and so that removing some
claims and then all gives the same bytes as removing all at once.
"""

import re
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from embedkit.containers.ifd import COLORIMETRY, Ifd, Tag, Tiff, Type
from embedkit.containers.metadata.exif import colour
from embedkit.containers.metadata.places import Place
from embedkit.containers.records import Calibration
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Splice
from embedkit.profile import ColorModel, Profile

_SPACES = {colour.SRGB: "srgb", colour.ADOBE_RGB: "adobe-rgb"}
_INDEXES = {colour.DCF_SRGB: "srgb", colour.DCF_ADOBE_RGB: "adobe-rgb"}
_LABELS = {"srgb": "sRGB", "adobe-rgb": "Adobe RGB"}
# One space goes by many descriptions.
_NAMES = {
    "srgb": "srgb",
    "adobergb": "adobe-rgb",
    "displayp3": "display-p3",
    "prophoto": "prophoto",
}
_PROPERTY = re.compile(
    rb":(ICCProfile|ColorSpace|InteroperabilityIndex|PrimaryChromaticities|WhitePoint|Gamma)\b"
    rb"""(?:\s*+=\s*+(?:"([^"<]*+)"|'([^'<]*+)')"""
    rb"|>((?:[^<]++|</?rdf:[^<>]*+>)*+)</[\w.-]++:\1\s*+>)"
)
_PREFIX = re.compile(rb"(?:<|(?<=\s))([\w.-]+)\Z")
_NAMESPACES = rb"""xmlns:([\w.-]++)\s*=\s*["']http://(?:ns.adobe.com/(?:photoshop|exif|tiff)|cipa.jp/exif)/1.0/["']"""
_PANTRY = b"xmpMM:Pantry>"  # the metadata of other documents, which were placed in this one
_LONGEST_PREFIX = 64


class Claim(NamedTuple):
    label: str
    """What a message calls it."""
    said: str | Calibration | None
    """A built-in profile's name, or numbers; None if no profile can be known to agree."""
    patches: tuple[Splice, ...]
    """What removes the claim from its place's data, with the `tags`."""
    description: str | None = None
    """The profile that it names."""
    tags: tuple[tuple[Ifd, Container[int]], ...] = ()

    def is_true_of(self, profile: Profile | None) -> bool:
        """A space may be stated without a profile, but a profile that is named must be there."""
        if profile is None:
            return self.description is None
        if self.description == profile.description.strip():
            return True
        return self.said is not None and _agrees(profile, self.said)


@lru_cache(maxsize=32)
def _agrees(profile: Profile, said: str | Calibration) -> bool:
    from embedkit.containers.agreement import agrees

    return agrees(profile, said)


def list_claims(place: Place) -> list[Claim]:
    """Damaged metadata claims nothing."""
    with suppress(DamagedFileError):
        if place.kind == "exif":
            tiff = Tiff(place.data)
            return list(_read_exif(tiff, tiff.ifd(place.directory or tiff.first)))
        if place.kind == "xmp":
            return list(_read_xmp(place.data.whole()))
    return []


def _read_exif(tiff: Tiff, main: Ifd) -> Iterator[Claim]:
    photo = tiff.child(main, Tag.EXIF_IFD)
    interop = tiff.child(photo, Tag.INTEROP_IFD)
    if photo and (space := _SPACES.get(tiff.number(photo, Tag.COLOR_SPACE))):
        value = tiff.dialect.pack(Type.SHORT, colour.UNCALIBRATED)
        entry = tiff.dialect.pack_entry(Tag.COLOR_SPACE, Type.SHORT, 1, value)
        splice = Splice(photo.tags[Tag.COLOR_SPACE].position, len(entry), entry)
        yield Claim(f"Exif's ColorSpace ({_LABELS[space]})", space, (splice,))
    if interop and (space := _INDEXES.get(index := colour.dcf_index(tiff, interop))):
        # An empty directory is no valid one, so an index that stands alone only loses its value.
        blank = Splice(interop.tags[Tag.INTEROP_INDEX].offset, len(index), bytes(len(index)))
        label = f"Exif's {index.decode()} ({_LABELS[space]})"
        yield Claim(label, space, (blank,), tags=((interop, {Tag.INTEROP_INDEX}),))
    if calibration := colour.read_calibration(tiff, main, photo):
        tags = tuple((ifd, COLORIMETRY) for ifd in (main, photo) if ifd)
        yield Claim("Exif's primaries", calibration, (), tags=tags)


def remove_claims(place: Place, claims: Sequence[Claim]) -> list[Splice]:
    """The edits of the file. A directory's entries close up, and nothing else moves."""
    edits = [patch for claim in claims for patch in claim.patches]
    patched = place.data.spliced(edits)
    for ifd, tags in (each for claim in claims for each in claim.tags):
        dialect = Tiff(patched).dialect
        left = (entry for entry in ifd.entries if entry.tag not in tags)
        kept = [patched.read(entry.position, dialect.entry.size) for entry in left]
        if 0 < len(kept) < len(ifd.entries):
            table = dialect.pack_ifd(kept, ifd.next).ljust(ifd.length, b"\0")
            edits = [each for each in edits if not 0 <= each.offset - ifd.offset < ifd.length]
            edits.append(Splice(ifd.offset, ifd.length, table))
    if place.repack:
        return [place.repack(place.data.spliced(edits).whole())]
    return [edit._replace(offset=place.offset + edit.offset) for edit in edits]


def _read_xmp(packet: bytes) -> Iterator[Claim]:
    """A search, since parsing a packet would take longer than the rest of an edit."""
    if not (matches := list(_PROPERTY.finditer(packet))):
        return
    from html import unescape

    prefixes = set(re.findall(_NAMESPACES, packet))
    pantry = range(packet.find(_PANTRY), packet.rfind(_PANTRY))
    fields: dict[bytes, list[tuple[str, Splice]]] = {}
    for match in matches:
        prefix = _PREFIX.search(packet, max(match.start() - _LONGEST_PREFIX, 0), match.start())
        if prefix and prefix[1] in prefixes and match.start() not in pantry:
            old = packet[prefix.start() : match.end()]
            blank = Splice(prefix.start(), len(old), re.sub(rb"[^\r\n]", b" ", old))
            text = unescape((match[2] or match[3] or match[4] or b"").decode(errors="replace"))
            fields.setdefault(match[1], []).append((text.strip(), blank))
    for text, blank in fields.get(b"ICCProfile", ()):
        plain = re.sub(r"\W", "", text.lower())
        said = next((name for word, name in _NAMES.items() if plain.startswith(word)), None)
        yield Claim(f"XMP's ICCProfile ({text[:80]})", said, (blank,), text)
    spaces = {str(code): name for code, name in _SPACES.items()}
    spaces |= {index.decode(): name for index, name in _INDEXES.items()}
    spaces |= {label: name for name, label in _LABELS.items()}  # as some editors spell the number
    for name in (b"ColorSpace", b"InteroperabilityIndex"):
        for text, blank in fields.get(name, ()):
            if space := spaces.get(text):
                yield Claim(f"XMP's {name.decode()} ({_LABELS[space]})", space, (blank,))
    if primaries := fields.get(b"PrimaryChromaticities"):
        white, gamma = fields.get(b"WhitePoint", []), fields.get(b"Gamma", [])
        x = _parse_ratios(primaries[0][0])
        if len(x) == 6:
            curve = next(iter(_parse_ratios(gamma[0][0])), None) if gamma else None
            points = Calibration(curve, None, ((x[0], x[1]), (x[2], x[3]), (x[4], x[5])))
            blanks = tuple(blank for _, blank in (*primaries, *white, *gamma))
            yield Claim("XMP's primaries", points, blanks)


def _parse_ratios(text: str) -> list[float]:
    return [int(a) / int(b) for a, b in re.findall(r"\b(\d{1,10})/([1-9]\d{0,9})\b", text)]


def is_contradiction(claim: Claim, profile: Profile) -> bool:
    """Whether a claim is known to be untrue. Only the colour engine could judge an RGB table."""
    is_unknown = profile.model is ColorModel.RGB and "A2B0" in profile.tags
    return not claim.is_true_of(profile) and not (is_unknown and claim.said)
