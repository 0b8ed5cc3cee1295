"""What `info`, `check`, `compare` and `profiles` print for people."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from hashlib import sha256
from itertools import groupby
from typing import NamedTuple

from embedkit.cli.terminal import Line, Style, Styled
from embedkit.cli.text import profile_name
from embedkit.containers.formats import BY_NAME, FORMATS
from embedkit.containers.records import Role
from embedkit.findings import Finding, Severity
from embedkit.operations.batch import Outcome
from embedkit.operations.batch.tally import format_count
from embedkit.operations.compare import Comparison
from embedkit.operations.inspect import ImageEntry, ImageInfo
from embedkit.profile import Profile
from embedkit.profile.header import INTENTS, NO_ID
from embedkit.profile.suitability import wrong_class, wrong_model
from embedkit.transform.press_limit import ink_limit

_LABELS = {format.name: format.label for format in FORMATS}
_SEVERITIES: dict[Severity, Style] = {Severity.ERROR: "red", Severity.WARNING: "yellow"}
_LABEL_WIDTH = 12


class Wishes(NamedTuple):
    tags: bool
    quiet: bool
    is_first: bool


def _list_info(outcome: Outcome, wishes: Wishes) -> list[Line]:
    name, found = outcome.source, outcome.value
    images = found.images
    lines: list[Line]
    if found.profile and not images:
        rows = [*_profile(found.profile), *_header(found.profile)]
        lines = [[Styled(name, "bold"), ": ICC profile"], *_indent(rows)]
    elif BY_NAME[found.format].document:
        lines = _list_document(name, found)
    elif len(images) == 1:
        title: Line = [
            Styled(name, "bold"),
            f": {_LABELS[found.format]}, {_describe_shape(images[0])}",
        ]
        lines = [title, *_indent(_image(images[0]))]
    else:
        lines = [[Styled(name, "bold"), f": {_LABELS[found.format]}, {len(images):,} images"]]
        lines += _indent(_list_images(found))
    if found.shown_size not in (None, *((image.width, image.height) for image in images)):
        lines += _indent([_make_row("Shown as", " x ".join(map(str, found.shown_size or ())))])
    if found.hdr:
        lines += _indent([_make_row("HDR", "gain map" if "-" in found.hdr else found.hdr.upper())])
    profiles = dict.fromkeys([found.profile, *(image.profile for image in images)])
    for profile in filter(None, profiles if wishes.tags else ()):
        heading = Styled(f"Tags of {profile_name(profile)}", "bold")
        lines += [[], *_indent([[heading], *_tags(profile)])]
    return lines if wishes.is_first else [[], *lines]


def describe_kind(profile: Profile) -> str:
    version = "v{}.{}".format(*profile.version)
    return f"{version} {profile.model.label} {profile.device_class.label}"


def hash_profile(profile: Profile) -> str:
    """Enough to tell apart profiles of one name."""
    return sha256(bytes(profile)).hexdigest()[:12]


def explain_misfit(image: ImageEntry) -> str | None:
    """Why an image's profile, though it can be read, is of no use to it."""
    if image.profile is None or image.role is Role.GAIN_MAP:
        return None
    return wrong_class(image.profile) or wrong_model(image.profile, image.model)


def _list_document(name: str, found: ImageInfo) -> list[Line]:
    """A document's entries are no pictures: each stands for a profile."""
    facts = found.images[0].details
    held = [entry for entry in found.images if entry.profile or entry.damage]
    size = f"{format_count(int(str(facts['pages'])), 'page')}, {format_count(len(held), 'profile')}"
    rows = (
        [_make_row("Output for", str(facts["output_condition"]))]
        if "output_condition" in facts
        else []
    )
    for entry in held:
        primary = ": primary" if entry.index == found.primary and held[1:] else ""
        rows.append([Styled(f"Index {entry.index}", "bold"), primary])
        used = _make_row("Used by", str(entry.details["used_by"]))
        rows += _indent([*_image(replace(entry, details={})), used])
    return [[Styled(name, "bold"), f": {_LABELS[found.format]}, {size}"], *_indent(rows)]


def _list_images(found: ImageInfo) -> Iterator[Line]:
    """Neighbours that are alike, such as the pages of a scan, are described once."""
    for _, alike in groupby(found.images, key=lambda image: replace(image, index=0)):
        first, *others = alike
        title = f"Images {first.index}-{others[-1].index}" if others else f"Image {first.index}"
        notes = [first.role.replace("-", " ")] if first.role is not Role.PAGE else []
        notes += ["primary"] if first.index == found.primary and not others else []
        yield [Styled(title, "bold"), ": ", ", ".join([_describe_shape(first), *notes])]
        yield from _indent(_image(first))


def _describe_shape(image: ImageEntry) -> str:
    if not image.frames:
        return "a further profile"
    pixels = f"{image.depth}-bit {image.model.label}{' with alpha' if image.alpha else ''}"
    frames = f", {image.frames:,} frames" if image.frames > 1 else ""
    return f"{image.width} x {image.height}, {pixels}{frames}"


def _image(image: ImageEntry) -> Iterator[Line]:
    if image.profile:
        yield from _profile(image.profile)
    elif image.damage:
        yield _make_row("Profile", Styled(f"damaged: {image.damage}", "red"))
    else:
        yield _make_row("Profile", Styled("none", "yellow"))
    if reason := explain_misfit(image):
        yield _make_row("", Styled(reason, "red"))
    for origin, words in image.signals.items():
        yield _make_row("Signal", words, Styled(f" ({origin})", "dim"))
    if image.resolution and image.resolution.absolute:
        x, y, _ = image.resolution
        yield _make_row("Resolution", f"{x:.5g} ppi" if x == y else f"{x:.5g} x {y:.5g} ppi")
    if image.details:
        facts = (
            f"{key.replace('_', ' ')} {_format_fact(fact)}" for key, fact in image.details.items()
        )
        yield _make_row("Details", ", ".join(facts))


def _format_fact(fact: str | float | tuple[float, ...]) -> str:
    if isinstance(fact, tuple):
        return " ".join(map(_format_fact, fact))
    return f"{fact:g}" if isinstance(fact, float) else str(fact)


def _profile(profile: Profile) -> Iterator[Line]:
    yield _make_row("Profile", Styled(profile_name(profile), "cyan"))
    size = format_count(len(profile), "byte")
    yield _make_row(
        "", f"{describe_kind(profile)}, {size}", Styled(f", SHA-256 {hash_profile(profile)}", "dim")
    )
    if profile.cicp:
        yield _make_row("", f"CICP {profile.cicp}")
    if limit := ink_limit(profile):
        yield _make_row("Ink limit", f"{limit:.0f}%")


def _header(profile: Profile) -> Iterator[Line]:
    header = profile.header
    intent = header.rendering_intent
    fields = {
        "Connects to": profile.pcs.label if profile.header.pcs.strip("\0 ") else "",
        "Intent": INTENTS[intent] if intent < len(INTENTS) else f"unknown ({intent})",
        "Created": str(header.created),
        "Creator": header.creator,
        "Device": f"{header.manufacturer} {header.model}".strip(),
        "Media": ", ".join(header.media) if header.attributes else "",
        "Spectral": header.spectral_pcs,
        "Profile ID": header.profile_id.hex() if header.profile_id != NO_ID else "",
        "Tags": str(len(profile.tags)),
    }
    return (_make_row(label, words) for label, words in fields.items() if words)


def _tags(profile: Profile) -> Iterator[Line]:
    from embedkit.profile.describe import tag_rows

    for row in tag_rows(profile):
        about = Styled(f" ({row.type.strip()}, {format_count(row.size, 'byte')})", "dim")
        yield [Styled(row.signature, "cyan"), f"  {row.name or 'private tag'}", about]
        for words in row.text.split("\n"):
            yield [" " * 6, Styled(words, "red") if row.error else words]


def _make_row(label: str, *parts: str | Styled) -> Line:
    return [Styled(label.ljust(_LABEL_WIDTH), "dim"), *parts]


def _indent(lines: Iterable[Line]) -> list[Line]:
    return [["  ", *line] for line in lines]


def _list_findings(outcome: Outcome, wishes: Wishes) -> list[Line]:
    """Errors come first. What holds for several images is said once."""
    name = Styled(outcome.source, "bold")
    hashed = outcome.value.pixel_sha256
    samples: Line = [Styled(f", pixel SHA-256 {hashed}", "dim")] if hashed else []
    if not outcome.value:
        return [] if wishes.quiet else [[name, ": ", Styled("ok", "green"), *samples]]
    places: dict[Finding, list[int | None]] = {}
    for finding in sorted(outcome.value, key=lambda each: each.severity is not Severity.ERROR):
        places.setdefault(replace(finding, index=None), []).append(finding.index)
    severities = Counter(finding.severity for finding in places)
    tally = ", ".join(format_count(n, s) for s, n in severities.items())
    lines: list[Line] = [[name, ": ", tally, *samples]]
    numbered = any(finding.index for finding in outcome.value)
    for finding, indices in places.items():
        where = _images(indices) if numbered else ""
        label = Styled(finding.severity.ljust(9), _SEVERITIES[finding.severity])
        lines += [
            ["  ", label, finding.message],
            [" " * 11, Styled(f"{where}{finding.code}, {finding.clause}", "dim")],
        ]
    return lines


def _images(indices: list[int | None]) -> str:
    known = sorted({index for index in indices if index is not None})
    if len(known) > 1:
        return f"{len(known):,} images from {known[0]} on, "
    return f"image {known[0]}, " if known else ""


def _list_comparison(outcome: Outcome, wishes: Wishes) -> list[Line]:
    found: Comparison = outcome.value
    if wishes.quiet and found.same:
        return []
    alike = "same samples" if found.same_samples else "same colours"
    verdict = Styled(found.difference, "red") if found.difference else Styled(alike, "green")
    names = f"{outcome.source} and {found.other}" if found.other else outcome.source
    line: Line = [Styled(names, "bold"), ": ", verdict]
    if found.max_delta_e is not None:
        line.append(f"; CIEDE2000 mean {found.mean_delta_e:.2f}, max {found.max_delta_e:.2f}")
    if found.gamut_volumes is None:
        return [line]
    volumes = ("unknown" if each is None else f"{each:,.0f}" for each in found.gamut_volumes)
    return [line, [f"  Gamut volumes: {' and '.join(volumes)} cubic CIELAB units"]]


LISTINGS = {"info": _list_info, "findings": _list_findings, "comparison": _list_comparison}
"""By an operation's `listing`."""
