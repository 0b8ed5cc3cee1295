"""Faults in the header and the tag table: ICC.1:1998-09 6.1 and 6.2."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from math import dist
from typing import NamedTuple

from embedkit.profile.header import CLASSES, INTENTS, NO_ID, Header, color_space, compute_id
from embedkit.profile.numbers import D50, DateTimeNumber
from embedkit.profile.profile import Profile
from embedkit.profile.registry import PLATFORMS
from embedkit.profile.spaces import ColorModel
from embedkit.profile.tag_table import Entry

PCS_SIGNATURES = ("XYZ ", "Lab ")
_ICC_1_CLASSES = ("scnr", "mntr", "prtr", "link", "abst", "spac", "nmcl")
_SPECTRAL_SPACES = ("rs", "ts", "es", "bs", "sm")  # each with a 16-bit count of channels
D50_TOLERANCE = 0.0005
"""Writers round D50 in several ways."""


class Fault(NamedTuple):
    code: str
    message: str
    clause: str = ""
    """Set where a narrower clause applies than the rule's own."""


def header_faults(header: Header) -> Iterator[Fault]:
    major, minor, bug_fix = header.version
    if major not in (2, 4, 5) or max(minor, bug_fix) > 9:
        yield Fault(
            "header-version", f"there is no version {major}.{minor}.{bug_fix} of the format"
        )
    if header.device_class not in (CLASSES if major >= 5 else _ICC_1_CLASSES):
        yield Fault("header-class", f"{header.device_class!a} is not a profile class of v{major}")
    yield from _space_faults(header)
    is_bare = major >= 5 and header.device_class == "cenc"  # most of its header is zero
    if not is_bare and not is_date(header.created):
        yield Fault("header-date", f"the creation date, {header.created}, does not exist")
    if header.platform not in ("", *PLATFORMS):
        yield Fault("header-platform", f"{header.platform!a} is not a registered platform")
    yield from _bit_faults(header)
    if major < 5 and dist(header.illuminant, D50) > D50_TOLERANCE:
        yield Fault(
            "header-illuminant", f"the PCS illuminant is {triple(header.illuminant)}, not D50"
        )
    first_reserved = 124 if major >= 5 else 100
    if any(header.encode()[first_reserved:]) or (major < 5 and any(header.subclass_version)):
        yield Fault("header-reserved", f"header bytes that v{major} reserves are not zero")


def _space_faults(header: Header) -> Iterator[Fault]:
    space, pcs = header.color_space, header.pcs
    optional = ("",) if header.version >= (5,) else ()  # iccMAX can connect by spectra instead
    is_spectral = optional and space.startswith(_SPECTRAL_SPACES)
    if color_space(space)[0] is ColorModel.UNKNOWN and space not in optional and not is_spectral:
        yield Fault("header-color-space", f"{space!a} is not a colour space")
    elif header.device_class == "abst" and space not in PCS_SIGNATURES and not optional:
        message = f"an Abstract profile must start from XYZ or Lab, not from {space!a}"
        yield Fault("header-color-space", message, "ICC.1:1998-09 6.3.4.3")
    elif space.startswith("MCH") or (space.startswith("nc") and not optional):
        message = f"the colour space {space!a} should be one of '2CLR' to 'FCLR'"
        yield Fault("header-color-space-unregistered", message)
    if header.device_class in ("link", "mlnk"):
        if color_space(pcs)[0] is ColorModel.UNKNOWN:
            yield Fault("header-pcs", f"the output space {pcs!a} is not a colour space")
    elif pcs not in PCS_SIGNATURES + optional:
        yield Fault("header-pcs", f"the connection space must be XYZ or Lab, not {pcs!a}")


def _bit_faults(header: Header) -> Iterator[Fault]:
    is_icc_1 = header.version < (5,)
    if header.flags & (0xFFFC if is_icc_1 else 0xFFF0):
        yield Fault("header-flags", f"the flags, {header.flags:#x}, set bits that the ICC reserves")
    if header.attributes & (0xFFFFFFF0 if is_icc_1 else 0xFFFFFF00):
        message = f"the attributes, {header.attributes:#x}, set bits that the ICC reserves"
        yield Fault("header-attributes", message)
    if header.attributes & 0b1100 and header.version < (2, 2):
        message = "the attributes for negative and for black and white media need version 2.2"
        yield Fault("header-attributes-version", message)
    high, intent = divmod(header.rendering_intent, 1 << 16)
    if intent >= len(INTENTS):
        yield Fault("header-intent", f"the rendering intent is {intent}, not one of 0 to 3")
    if high:
        yield Fault("header-intent-high-bits", "the upper half of the rendering intent is not zero")


def layout_faults(profile: Profile) -> Iterator[Fault]:
    header, entries = profile.header, profile.tags.entries
    if header.size < len(profile):
        message = f"the header declares {header.size:,} bytes, but the profile has {len(profile):,}"
        yield Fault("profile-size", message)
    if profile.version >= (4,) and len(profile) % 4:
        yield Fault("profile-padding", "the profile's size is not a multiple of four bytes")
    if header.profile_id != NO_ID and header.profile_id != compute_id(bytes(profile)):
        if profile.version >= (4,):
            yield Fault("profile-id", "the profile ID is not the MD5 of the profile's content")
        else:  # the ICC's own v2 profiles have an ID, so a correct ID passes
            yield Fault("header-reserved", "bytes 84 to 99 are neither zero nor the profile's ID")
    for signature, count in Counter(entry.signature for entry in entries).items():
        if count > 1:
            yield Fault("tag-duplicate", f"the {signature!a} tag is listed {count} times")
    for entry in entries:
        name = f"the {entry.signature!a} tag"
        if not in_bounds(profile, entry):
            where = "past the profile's end" if entry.end > len(profile) else "into the tag table"
            yield Fault("tag-out-of-bounds", f"{name} reaches {where}")
        elif entry.offset % 4:
            yield Fault("tag-misaligned", f"{name} starts at {entry.offset:,}, no multiple of four")
    yield from _packing_faults(profile)


def _packing_faults(profile: Profile) -> Iterator[Fault]:
    """Tags may share all of their bytes or none; from v4.4 they also follow on without gaps."""
    placed = {entry.span: entry for entry in profile.tags.entries if in_bounds(profile, entry)}
    whole = all(entry.span in placed for entry in profile.tags.entries)
    furthest = Entry("", 0, profile.tags.end)
    for _, entry in sorted(placed.items()):
        gap = entry.offset - furthest.end
        if gap < 0:
            message = f"the {furthest.signature!a} and {entry.signature!a} tags partly overlap"
            # v2 allows overlaps, and the smallest profiles in use save bytes this way.
            yield Fault("tag-overlap" if profile.version >= (4,) else "tag-overlap-v2", message)
        elif gap > 3 and whole and profile.version >= (4, 4):
            yield Fault("tag-gap", f"{gap:,} unused bytes lie before the {entry.signature!a} tag")
        furthest = max(furthest, entry, key=lambda each: each.end)


def in_bounds(profile: Profile, entry: Entry) -> bool:
    return profile.tags.end <= entry.offset and entry.end <= len(profile)


def is_date(number: DateTimeNumber) -> bool:
    try:
        datetime(*number)
    except ValueError:
        return False
    return True


def triple(values: tuple[float, ...]) -> str:
    return f"({', '.join(f'{value:.4f}' for value in values)})"
